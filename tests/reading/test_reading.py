"""Downloads, time zones and gaps are read rightly, and bad input is named."""

import io
from datetime import UTC, datetime

import numpy as np
import openpyxl
import pytest

import vppbench
from tests.conftest import GENERATORS
from vppbench import Case, Generator, InputError, Storage, load_case


def series(*rows, header="time,demand"):
    return "\n".join([header, *rows]) + "\n"


def hourly(values, day="2024-01-01", first=0, header="time,demand"):
    return series(*(f"{day} {first + hour:02}:00,{value}" for hour, value in enumerate(values)), header=header)


WIND = GENERATORS + "farm,90000,0,,,wind\n"
BERLIN = 'timezone = "Europe/Berlin"'


def test_the_repeated_quarter_hours_of_autumn_in_mwh(folder):
    clock = [f"{hour:02}:{minute:02}" for hour in (1, 2, 2, 3) for minute in (0, 15, 30, 45)]
    rows = (f"27.10.2024 {time};1.00{i % 4},5;-" for i, time in enumerate(clock))
    toml = f'step_hours = 1\n[series.demand]\nfile = "load.csv"\ncolumn = "last (netz)"\n{BERLIN}'
    case = load_case(folder(toml, load=series(*rows, header="\ufeffDatum von;Last (Netz) [MWh] Original;Rest")))
    assert case.demand.tolist() == [4008.0] * 4
    assert case.start == datetime(2024, 10, 26, 23, tzinfo=UTC)


def test_the_blank_row_for_springs_missing_hour_is_no_gap(folder):
    assert load_case(folder(BERLIN, timeseries=hourly([5, 6, "", 7], "2024-03-31"))).demand.tolist() == [5, 6, 7]


def test_five_minute_periods_over_a_leap_day_are_summed_scaled_and_averaged(folder):
    days = ("2024,2,28", "2024,2,29", "2024,3,1")
    wind = series(*(f"{d},{p},{p % 12},1" for d in days for p in range(1, 289)), header="Year,Month,Day,Period,1,2")
    load = series(*(f"{d},{p},2000" for d in days for p in range(1, 25)), header="Year,Month,Day,Period,demand")
    toml = '[series.demand]\nfile = "load.csv"\nunit = "kW"\n[series.wind]\nfile = "w.csv"\ncolumn = [1, 2]\nrated = 13'
    case = load_case(folder(toml, WIND, load=load, w=wind))
    assert (case.steps, case.step_hours) == (72, 1)
    assert case.demand == pytest.approx(2)
    assert case.profiles["wind"] == pytest.approx(0.5)


def test_series_are_aligned_in_utc_and_the_cut_is_told(folder):
    toml = f'[series.wind]\nfile = "wind.csv"\n{BERLIN}'
    wind = hourly([0.1, 0.2, 0.3, 0.4], first=2, header="time,wind")
    case = load_case(folder(toml, WIND, timeseries=hourly([1, 2, 3, 4]), wind=wind))
    assert (case.demand.tolist(), case.profiles["wind"].tolist()) == ([2, 3, 4], [0.1, 0.2, 0.3])
    assert "cut 1 h from its start and 0 h from its end" in case.warnings[0] + case.warnings[1]


@pytest.mark.parametrize(("fill", "expected"), [("interpolate", [2, 2, 3, 4, 5]), ("zero", [0, 2, 0, 0, 5])])
def test_filling_says_how_much(folder, fill, expected):
    rows = hourly(["MISSING", 2, "EMPTY", "drop", 5]).replace("2024-01-01 03:00,drop\n", "")
    case = load_case(folder(f'fill = "{fill}"', timeseries=rows))
    assert case.demand.tolist() == expected
    assert "filled 3 of 5 steps" in case.warnings[0]


@pytest.mark.parametrize(
    ("toml", "text", "demand"),
    [
        ('decimal = ","', 'demand\n"1,234"\n', [1.234]),
        ('decimal = "."', 'demand\n"1,234"\n', [1234]),
        ("", "demand\n1,5\n1,234\n", [1.5, 1.234]),
        ("", "demand;other\n1.234;0,5\n", [1234]),
        ("", 'demand,other\n1.234,"0,5"\n', [1234]),
        ("", "demand,other\n1.234,7\n", [1.234]),
        ("", 'demand\n"1,234.5"\n"12,34,567"\n1.5E+03\n+2\n', [1234.5, 1234567, 1500, 2]),
        ("", "Demand (GW)\n1.5\n", [1500]),
        ("", "time,demand\n0,4\n1,5\n", [4, 5]),
    ],
)
def test_numbers(folder, toml, text, demand):
    assert load_case(folder(toml, timeseries=text)).demand.tolist() == demand


@pytest.mark.parametrize(
    ("toml", "rows", "month"),
    [
        ("day_first = true", ["01/02/2024 00:00,1", "01/02/2024 01:00,1"], 2),
        ("day_first = false", ["01/02/2024 00:00,1", "01/02/2024 01:00,1"], 1),
        ("", ["01/02/2024 23:00,1", "02/02/2024 00:00,1"], 2),
        ("", ["01/02/2024 23:00,1", "01/03/2024 00:00,1"], 1),
        ("", ["2024-02-01 00:00-01:00,1", "2024-02-01 01:00-02:00,1"], 2),
        ("", ["2024-02-01 04:00-05:00,1", "2024-02-01 05:00-05:00,1"], 2),
        ("", ["Thu 1 Feb 2024 00:00,1", "Thu 1 Feb 2024 01:00,1"], 2),
        ("", ["20240201:0000,1", "20240201:0100,1"], 2),
    ],
)
def test_dates(folder, toml, rows, month):
    case = load_case(folder(toml, timeseries=series(*rows)))
    assert (case.start.month, case.step_hours) == (month, 1)


def sheet(limit):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["name", "investment_cost", "operating_cost", "max_capacity"])
    book.active.append(["gas", 1, 1, limit])
    book.save(data)
    return data.getvalue()


ONE = {"timeseries": "demand\n1\n"}
STORAGE = "name,power_cost,energy_cost,charge_efficiency\n"
REFUSALS = [
    ({"timeseries": 'demand\n"1,234"\n'}, r"line 2, column 'demand': '1,234'.*decimal ="),
    ({"timeseries": "x;demand\n1;1.234\n"}, "decimal ="),
    ({"timeseries": "x;demand\n1;1,5\n1;2,5\n1;3.5\n"}, r"line 4.*'3\.5'.*decimal comma"),
    ({"timeseries": series("01/02/2024 00:00,1", "01/02/2024 01:00,1")}, "day_first ="),
    ({"timeseries": series("2023-02-29 00:00,1")}, "no such date"),
    ({"timeseries": hourly([1, 2]) + "later,3\n"}, "line 4.*'later'"),
    ({"timeseries": hourly([1, "1,5"])}, "line 3: 3 cells under a header of 2"),
    ({"timeseries": hourly([1, "-2e15"])}, "line 3, column 'demand': '-2e15': must be a finite number"),
    ({"timeseries": hourly([1, "inf"])}, "line 3.*finite"),
    ({"timeseries": hourly([1, "NaN", "", 4])}, "line 3.*2 of 4 steps, first at 2024-01-01 01:00"),
    ({"timeseries": hourly([1, "ten"])}, "line 3.*'ten': is not a number"),
    ({"timeseries": hourly([1, 2]) + "2024-01-01 05:00,3\n"}, "line 4: rows are missing.*3 of 6"),
    ({"timeseries": hourly([1, 2]) + "2024-01-01 01:00,3\n"}, "line 4.*duplicate time.*timezone"),
    ({"timeseries": hourly([1, 2], first=3) + "2024-01-01 01:00,3\n"}, "line 4.*out of order"),
    ({"timeseries": hourly([1, 2, 3]) + "2024-01-01 02:20,3\n"}, "line 5.*uneven"),
    ({"timeseries": hourly([1, 2, 3]) + "8024-01-01 00:00,3\n"}, "line 5.*20,000,000 steps"),
    ({"timeseries": hourly([1, 2, 3, 4], "2024-03-31"), "toml": BERLIN}, "line 4.*does not exist"),
    ({"timeseries": hourly([1, 2]), "toml": 'timezone = "Europe/Berln"'}, "did you mean 'Europe/Berlin'"),
    ({"timeseries": hourly([1, 2]), "toml": "step_hours = 0.25"}, "cannot be averaged"),
    ({"timeseries": hourly([1], header="time,demnad")}, "did you mean 'demnad'"),
    ({"timeseries": "demand,demand\n1,2\n"}, "more than one column"),
    ({"timeseries": 'demand,note\n1,"open\n2,b\n3,c\n'}, "line 2.*quote left open"),
    (ONE | {"generators": GENERATORS + "b,60,000,80,,,\n"}, "line 3.*'000'.*thousands comma"),
    (ONE | {"generators": sheet("#REF!")}, "line 2, column 'max_capacity': '#REF!'"),
    (ONE | {"generators": sheet("=2*3")}, "line 2, column 'max_capacity': 'an uncalculated formula'"),
    ({"timeseries": ""}, "is empty"),
    ({"timeseries": "time,demand\n"}, "no rows"),
    ({"timeseries": bytes(range(256))}, "is not text"),
    ({"timeseries": b"PAR1 and no more"}, "cannot be read as Parquet"),
    ({"timeseries": b"PK\x03\x04 and no more"}, "cannot be read as a spreadsheet"),
    ({}, r"timeseries\.csv: no such file"),
    ({"timeseries": "demand,wind\n1,45\n", "generators": WIND}, "line 2, column 'wind'.*percent"),
    ({"timeseries": "demand,wind\n1,450\n", "generators": WIND}, "looks like MW"),
    ({"timeseries": "demand,wnid\n1,1\n", "generators": WIND}, "line 3, column 'profile'.*did you mean 'wnid'"),
    (ONE | {"generators": WIND}, "line 3, column 'profile': 'wind': no series"),
    (ONE | {"toml": "step_huors = 1"}, "line 2: unknown key 'step_huors'; did you mean 'step_hours'"),
    (ONE | {"toml": "step_hours = nan"}, "line 2, key 'step_hours'"),
    (ONE | {"toml": "step_hours = 0,5"}, "not valid TOML.*line 2"),
    (ONE | {"toml": 'storage = "gone.csv"'}, r"gone\.csv: no such file"),
    (ONE | {"generators": GENERATORS.replace("max_capacity", "max_capcity")}, "did you mean 'max_capacity'"),
    (ONE | {"generators": "name,investment_cost\na,1\n"}, "'operating_cost' is required"),
    (ONE | {"generators": GENERATORS + "Total,60000,80,,,\n"}, "line 3.*row of totals"),
    (ONE | {"generators": "name,investment_cost,operating_cost,limit\na,1,1,5\n"}, "unknown column 'limit'"),
    (ONE | {"generators": GENERATORS + "gas,1,1,,,\n"}, "line 3.*duplicate name"),
    (ONE | {"generators": GENERATORS + "b,1,1,5,4,\n"}, "line 3, column 'min_capacity': '5'.*above max"),
    (ONE | {"generators": GENERATORS + "b,1,1,,NaN,\n"}, "line 3, column 'max_capacity': 'NaN'"),
    (ONE | {"generators": GENERATORS + "b,-1,1,,,\n"}, "unbounded"),
    (ONE | {"storage": STORAGE + "b,1,1,90\n"}, "write 90% as 0.9"),
    (
        {
            "toml": '[series.wind]\nfile = "wind.csv"',
            "timeseries": hourly([1, 2]),
            "wind": hourly([0, 1], "2019-01-01", header="time,wind"),
        },
        "share less than half.*2024.*2019",
    ),
]


@pytest.mark.parametrize(("files", "message"), REFUSALS, ids=range(len(REFUSALS)))
def test_bad_input_names_its_cause(folder, files, message):
    with pytest.raises(InputError, match=message):
        load_case(folder(**files))


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        (ONE | {"generators": GENERATORS + "#old,1,1,,,\n"}, "'#old' was read as a unit"),
        ({"timeseries": "demand,\n1,5\n"}, "column 2 holds something but has no header"),
        ({"timeseries": "clock,demand\n00:00,1\n00:15,1\n"}, "each row is a step of 1 h"),
        ({"timeseries": "demand\n1\n\n2\n"}, "line 3: 1 empty rows"),
        ({"timeseries": "demand\n1\n2\n3\n4\n10\n"}, "line 6: 'demand' looks like the total"),
    ],
)
def test_a_doubtful_reading_is_never_silent(folder, files, warning):
    assert warning in " ".join(load_case(folder(**files)).warnings)


def test_every_problem_comes_in_one_message_with_exit_2(folder, cli):
    place = folder(generators=WIND + "b,x,1,5,4,\n", timeseries="demand,wind\nx,0\n1,-1\n", storage=STORAGE + "s,1,,\n")
    outcome = cli("solve", place, "--json")
    assert (outcome.code, outcome.out) == (2, "")
    assert "5 problems" in outcome.err
    assert "Traceback" not in outcome.err


def test_percent_signs_currency_signs_and_factors_a_little_above_1(folder):
    place = folder(generators=WIND, timeseries="demand,wind\n1,45.3%\n1,1.04\n", storage=STORAGE + "s,$12,€ 3,90%\n")
    case = load_case(place)
    assert case.profiles["wind"].tolist() == [0.453, 1.04]
    assert case.storage == (Storage("s", 12, 3, charge_efficiency=0.9),)
    assert "above 1" in case.warnings[0]


@pytest.mark.parametrize("large", [False, True])
def test_a_written_case_reads_back_whole(tmp_path, monkeypatch, large):
    monkeypatch.setattr("vppbench.reading.write_case._LARGEST_CSV", 0 if large else 10**6)
    names = ["[red]", "<b>", "=1+1", "'-2", "Süd 1", 'a,"b";c', "#1", "# 2", "1.234", "name", "time"]
    random = np.random.default_rng(0)
    case = Case(
        demand=random.random(5),
        profiles={name: random.random(5) for name in names[:-1]},
        generators=[Generator(name, 1.234, 0.1 + 0.2, profile=name if name != "time" else None) for name in names],
        storage=[Storage("@store", 1, 2, hours=3)],
        value_of_lost_load=1e4,
        step_hours=1 / 12,
        start=datetime(2024, 1, 1),
        currency='"€"',
    )
    again = load_case(vppbench.write_case(case, tmp_path))
    assert (again.fingerprint, again.start, again.currency) == (case.fingerprint, case.start, case.currency)
    assert "\n'=1+1," in (tmp_path / "generators.csv").read_text(encoding="utf-8")


def test_limits_are_checked_before_anything_is_allocated(folder, cli, monkeypatch):
    outcome = cli("generate", "huge", "--periods", 10**7, "--generators", 10**4)
    assert outcome.code == 2
    assert "the limit is 500,000,000" in outcome.err
    monkeypatch.setattr("vppbench.base.limits.MAX_VALUES", 100)
    with pytest.raises(vppbench.TooLargeError, match="101 values"):
        load_case(folder(timeseries="demand\n" + "1\n" * 101))
