import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "vppbench"]
GENERATORS = "name,investment_cost,operating_cost,min_capacity,max_capacity,profile\ngas,60000,80,,,\n"

settings.register_profile("thorough", max_examples=5000, deadline=None, suppress_health_check=list(HealthCheck))
settings.register_profile("quick", settings.get_profile("thorough"), max_examples=80, derandomize=True, database=None)
settings.load_profile("quick")


IS_THOROUGH = bool(os.environ.get("VPPBENCH_THOROUGH"))
# The market of the site example in the last release, which had no tariff's file.
RELEASED_SITE_MARKET = """name,buy_price,buy_fee,sell_price,sell_fee,import_limit,export_limit,demand_charge,emissions
supplier,spot,12.5 ct/kWh,spot,0.4 ct/kWh,200 kW,100 kW,11 EUR/kW/month,350 g/kWh
"""


def seeds(quick, thorough):
    """`make test-thorough` takes the larger number."""
    return range(thorough if IS_THOROUGH else quick)


class Outcome:
    def __init__(self, code, out, err):
        self.code, self.out, self.err = code, out, err

    @property
    def json(self):
        return json.loads(self.out)

    def __repr__(self):
        return f"exit {self.code}\n{self.out}\n{self.err}"


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """The real entry point, in this process, in an empty folder."""
    from vppbench.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("vppbench.cli.heartbeat._SILENCE_SECONDS", 1e9)  # or a busy machine would add lines
    monkeypatch.delenv("COLUMNS", raising=False)  # readline sets it

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["vppbench", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


def in_process_of_its_own(*arguments, **options):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False, **options)
    return Outcome(done.returncode, done.stdout, done.stderr)


@pytest.fixture
def folder(tmp_path):
    """Writes a case folder. `toml` is added to case.toml; the other arguments are CSV files by name."""

    def write(toml="", generators=GENERATORS, **files):
        place = tmp_path / f"case{len(list(tmp_path.glob('case*')))}"
        place.mkdir()
        (place / "case.toml").write_text(f"value_of_lost_load = 3000\n{toml}\n", encoding="utf-8")
        for name, content in (files | {"generators": generators}).items():
            (place / f"{name}.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return place

    return write
