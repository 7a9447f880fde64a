"""The example case, as people save it, is still the example case."""

import csv
import io
import shutil
from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import openpyxl
import pandas as pd
import pytest

import vppbench
from tests.conftest import ROOT

EXAMPLE = ROOT / "configs" / "example"


def as_text(rows, delimiter=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, **{"lineterminator": "\n"} | options).writerows(rows)
    return text.getvalue()


def is_number(cell):
    return cell.replace(".", "").isdigit()


def numbers(rows, thousands, mark):
    def spell(cell):
        whole, point, rest = cell.partition(".")
        return f"{int(whole):,}".replace(",", thousands) + mark * len(point) + rest

    return [[spell(cell) if is_number(cell) else cell for cell in row] for row in rows]


def times(rows, spell, header=("time",)):
    if rows[0][0] != "time":
        return rows
    return [[*header, *rows[0][1:]]] + [[*spell(datetime.fromisoformat(row[0])), *row[1:]] for row in rows[1:]]


def local(time):
    return time.replace(tzinfo=timezone(timedelta())).astimezone(ZoneInfo("Europe/Berlin"))


def workbook(rows):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["About this file"])
    sheet = book.create_sheet("data")
    for row in [["Planning data"], [], *times(rows, lambda time: [time])]:
        sheet.append([None, *(float(cell) if isinstance(cell, str) and is_number(cell) else cell for cell in row)])
    book.save(data)
    return data.getvalue()


def parquet(rows):
    frame = pd.read_csv(io.StringIO(as_text(rows)), float_precision="round_trip")
    if "time" in frame:
        frame.index = pd.to_datetime(frame.pop("time"), utc=True).dt.tz_convert("Asia/Tokyo").rename(None)
    return frame.to_parquet()


BERLIN = 'timezone = "Europe/Berlin"'
HOUR = timedelta(hours=1)
SPELLINGS = {
    "bom": lambda rows: as_text(rows).encode("utf-8-sig"),
    "utf-16, tabs": lambda rows: as_text(rows, "\t", lineterminator="\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda rows: as_text(rows).encode("utf-16-be"),
    "code page": lambda rows: ("Übersicht für 2025 in €\n" + as_text(rows)).encode("cp1252"),
    "old mac line ends": lambda rows: as_text(rows, lineterminator="\r"),
    "german excel": lambda rows: "sep=;\r\n" + as_text(numbers(rows, ".", ","), ";", lineterminator="\r\n"),
    "quoted decimal commas": lambda rows: as_text(numbers(rows, "", ",")),
    "swiss thousands": lambda rows: as_text(numbers(rows, "'", "."), ";"),
    "french thousands": lambda rows: as_text(numbers(rows, "\u202f", ","), ";"),
    "all quoted": lambda rows: as_text(rows, quoting=csv.QUOTE_ALL),
    "titles": lambda rows: '# name, time, "demand\nDemand,,,\nMade by,us\n\n' + as_text(rows) + "# the end\n",
    "empty rows and columns": lambda rows: as_text([["", *row, "", ""] for row in [*rows[:3], [], *rows[3:], []]]),
    "headers": lambda rows: as_text([[f" {name.replace('_', ' ').upper()} " for name in rows[0]], *rows[1:]]),
    "spaces after commas": lambda rows: as_text(rows).replace(",", ", "),
    "row numbers": lambda rows: as_text([[i - 1 if i else "", *row] for i, row in enumerate(rows)]),
    "remarks": lambda rows: as_text([[*row, "to check" if i else "Remarks"] for i, row in enumerate(rows)]),
    "profile's case": lambda rows: as_text(rows).replace(",,solar\n", ",,Solar\n"),
    "xlsx": workbook,
    "parquet": parquet,
    "iso offset": lambda rows: as_text(times(rows, lambda t: [local(t).isoformat()])),
    "iso z": lambda rows: as_text(times(rows, lambda t: [f"{t:%Y-%m-%dT%H:%M:%S}.000Z"])),
    "us excel": lambda rows: as_text(times(rows, lambda t: [f"{t.month}/{t.day}/{t:%y %I:%M %p}"])),
    "day first": lambda rows: as_text(times(rows, lambda t: [f"{t:%d/%m/%Y %H:%M}".removesuffix(" 00:00")])),
    "month names": lambda rows: as_text(times(rows, lambda t: [f"{t:%d-%b-%Y %H:%M}"])),
    "excel serial": lambda rows: as_text(times(rows, lambda t: [f"{(t - datetime(1899, 12, 30)) / HOUR / 24:.5f}"])),
    "unix": lambda rows: as_text(times(rows, lambda t: [int(local(t).timestamp())])),
    "date and clock": lambda rows: as_text(times(rows, lambda t: [f"{t:%d.%m.%Y}", f"{t:%H:%M}"], ["Date", "Time"])),
    "periods": lambda rows: as_text(
        times(rows, lambda t: [t.year, t.month, t.day, t.hour + 1], ["Year", "Month", "Day", "Period"])
    ),
    "local intervals": lambda rows: as_text(
        times(rows, lambda t: [f"{local(t):%d.%m.%Y %H:%M} - {local(t + HOUR):%d.%m.%Y %H:%M}"])
    ),
}
SETTINGS = {"local intervals": BERLIN}


@pytest.fixture(scope="module")
def clean():
    case = vppbench.load_case(EXAMPLE)
    return case, vppbench.solve(case)


@pytest.mark.parametrize("name", SPELLINGS)
def test_each_spelling_gives_the_same_plan(name, clean, tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    with (tmp_path / "case.toml").open("a") as file:
        file.write(SETTINGS.get(name, ""))
    for path in list(tmp_path.glob("*.csv")):
        spelt = SPELLINGS[name](list(csv.reader(path.read_text().splitlines())))
        path.unlink()
        path = path.with_suffix(f".{name}" if name in ("xlsx", "parquet") else ".csv")
        path.write_bytes(spelt if isinstance(spelt, bytes) else spelt.encode())
    case = vppbench.load_case(tmp_path)
    assert (case.fingerprint, case.start) == (clean[0].fingerprint, clean[0].start)
    assert vppbench.solve(case).capacities == clean[1].capacities
