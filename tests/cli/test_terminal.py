"""The output in 80 columns."""

import os
import pty
import re
import subprocess
import termios
from contextlib import suppress
from pathlib import Path

import pytest
from rich.cells import cell_len

import vppbench
from tests.conftest import COMMAND
from tests.report.awkward import large_region, named_site
from tests.studies.cases import site


def figures(text):
    """With their decimals or thousands marks, and without the seconds."""
    return set(re.findall(r"\d+[.,][\d.,]*\d%?", re.sub(r"after \S+\s+s", "", text)))


@pytest.mark.parametrize("make", [named_site, large_region])
@pytest.mark.parametrize(
    "command", [("solve",), ("evaluate", "--plan", "plan.csv"), ("sweep", "--vary", "co2_price=0,99", "--threads", 1)]
)
def test_no_line_is_too_long_and_no_figure_is_broken(make, command, cli, monkeypatch):
    vppbench.write_case(make(), "c")
    Path("plan.csv").write_text("name,capacity\n")
    wide = cli(command[0], "c", *command[1:], "--out", "s").out
    monkeypatch.setenv("COLUMNS", "80")
    narrow = cli(command[0], "c", *command[1:], "--out", "s").out
    assert [line for line in narrow.splitlines() if cell_len(line) > 80 and " " in line] == []
    assert figures(narrow) == figures(wide)
    assert len(figures(wide)) >= 6


def test_on_a_terminal_the_table_and_the_sentence_give_the_same_figures(tmp_path):
    vppbench.write_case(site(), tmp_path / "c")
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    environment = {key: value for key, value in os.environ.items() if key not in ("COLUMNS", "LINES")}
    command = [*COMMAND, "solve", "c", "--gap", "0.02"]
    process = subprocess.Popen(command, stdout=theirs, stderr=theirs, cwd=tmp_path, env=environment | {"TERM": "xterm"})
    os.close(theirs)
    printed = b""
    with suppress(OSError):
        while chunk := os.read(ours, 9999):
            printed += chunk
    lines = re.sub(r"\x1b\[[\d;?]*[a-zA-Z]", "", printed.decode()).splitlines()
    assert (process.wait(), max(map(cell_len, lines)) <= 80) == (0, True)
    last = [line.split() for line in lines[: lines.index("Generators")] if "%" in line][-1]
    assert f"costs {last[3]} EUR, and none costs less than {last[2]}: a gap of {last[4]}." in " ".join(lines)
    assert "kW" in " ".join(lines)
