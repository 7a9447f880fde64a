"""Any bytes give a case or an InputError, and a series reads back the same from any layout. See `make fuzz`."""

import gzip
import io
import tempfile
import warnings
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.conftest import GENERATORS
from tests.tables.downloads import DAY, HOUR, SOLAR, rows, text, times, utc
from vppbench import InputError, check, load_case
from vppbench.tables import numerals


def load(data, keys="", top="", role="demand"):
    toml = f'value_of_lost_load = 9\n{top}\n[series.{role}]\nfile = "d"\n{keys}\n'
    files = {"case.toml": toml, "generators.csv": SOLAR if role == "solar" else GENERATORS, "d": data}
    if role != "demand":
        files["timeseries.csv"] = text("time,demand", rows(times(utc(2024, 3, 30), 48), "%FT%RZ"))
    if role == "spot":
        files["markets.csv"] = "name,buy_price\ngrid,spot\n"
    return load_files(files)


def load_files(files):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("error")
        for name, content in files.items():
            Path(folder, name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_case(folder)


def parquet():
    data = io.BytesIO()
    pq.write_table(pa.table({"time": times(utc(2024, 3, 30), 3), "v": [0.5, 1, 0]}), data)
    return data.getvalue()


SPRING, AUTUMN = times(utc(2024, 3, 30, 22), 8), times(utc(2024, 10, 26, 22), 8, zone="Europe/Berlin")
ONES = [0.5] * 8
SAMPLES = [
    *(
        content.encode()
        for content in (
            text("Time zone: CET", "time,v (kWh),Unit", ",kW,", rows(SPRING, "%F %R", ["0.5,Wh"] * 8), "Total,4,"),
            text("Ende;v", rows(AUTUMN, "%d.%m.%Y %H:%M %Z", ["0,5"] * 8, ";")),
            text("Date,Hour,Minute,v", rows(SPRING, "%m/%d/%Y,%H,30", ONES)),
            text("Year,Month,Day,Period,v", rows(SPRING, "%Y,%m,%d,%H", ONES)),
            text("Month,Day,Hour,v", rows(SPRING, "%m,%d,%H", ONES)),
            text("from,to,v", rows(SPRING, "%Y%m%d%H%M,%H:59", ONES)),
            text("time,v", rows(SPRING, lambda t: f"{t:%F %R%z} - {t + HOUR:%F %R%z}", ONES)),
            text("time,v", rows(SPRING, lambda t: int(t.timestamp()), ONES)),
            text("time,v", rows(times(utc(2024, 1, 1), 8, DAY), "%F", ONES)),
            text("day," + ",".join(f"H{h}" for h in range(1, 26)), [f"2024-03-{d}{',1' * 24}," for d in (30, 31)]),
            text("100,NEM12,1,a,b", "200,ABCD000001,v,1,v,N1,7,kWh,720,", "300,20240330,1,0,V,,", "400,1,1,N,,", "900"),
            text("LOCATION,a,,,,,1,2,1.0,0", "DESIGN CONDITIONS,0", [f"1999,3,30,{h}{',1' * 13}" for h in (1, 2, 3)]),
            text("v", "kW", "1", "0.5", "", "note"),
        )
    ),
    gzip.compress(b"v\n1\n0\n", mtime=0),
    parquet(),
]
PIECES = [
    *'0129,;\t\n" -+:./#%()$eTZ\xe9\xb2\u0661\u4e07',
    *(
        "99",
        "24:00",
        "00",
        "9999",
        "1e308",
        "inf",
        "NaN",
        "UTC",
        "EST",
        "PM",
        "Total",
        "kWh",
        "time",
        "v",
        "2024-03-31",
    ),
]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(PIECES).map(str.encode) | st.binary(max_size=2)),
    max_size=4,
)
KEYS = st.sets(
    st.sampled_from(
        [
            *('stamps = "end"', "cumulative = true", 'timezone = "Europe/Berlin"', 'fill = "interpolate"'),
            *("typical_year = true", "day_first = true", 'column = "v"', 'decimal = ","'),
        ]
    ),
    max_size=3,
)


def edited(data, edits):
    for share, length, piece in edits:
        at = int(share * len(data))
        data = data[:at] + piece + data[at + length % 5 * (length // 5) :]
    return data


@given(st.binary(max_size=200) | st.lists(st.sampled_from(PIECES), max_size=40).map("".join))
def test_any_bytes_give_a_case_or_an_input_error(data):
    good = {"case.toml": "value_of_lost_load = 9", "generators.csv": GENERATORS, "timeseries.csv": "demand\n1\n"}
    for name in good:
        with suppress(InputError):
            assert load_files(good | {name: data}).steps


@pytest.mark.parametrize("role", ["demand", "solar", "spot"])
@given(st.sampled_from(SAMPLES), EDITS, KEYS)
def test_a_damaged_download_gives_a_case_or_an_input_error(role, sample, edits, keys):
    column = ['column = "GHI"'] if sample.startswith(b"LOC") else [] if sample.startswith(b"day") else ['column = "v"']
    with suppress(InputError):
        case = load(edited(sample, edits), "\n".join(sorted(keys - {'column = "v"'}) + column), role=role)
        assert np.isfinite(check(case).demand_mwh)


@given(
    st.integers(-(10**12), 10**12),
    st.integers(0, 4),
    st.sampled_from([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\u202f")]),
    st.sampled_from(["-{}", "\u2212{}", "({})", "{}-"]),
    st.sampled_from(["{}", "${}", "{} \u20ac"]),
)
def test_a_number_reads_back(whole, places, marks, negative, money):
    plain = f"{abs(whole) / 10**places:,.{places}f}"
    spelt = money.format(plain.translate(str.maketrans({".": marks[0], ",": marks[1]})))
    spelt = (
        negative.format(spelt)
        if whole < 0 and (money != "{} \u20ac" or negative != "{}-")
        else "-" * (whole < 0) + spelt
    )
    assert numerals.parse(pa.array([spelt]), marks[0])[0] == whole / 10**places


DATES = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y", "%d-%b-%Y", "%Y/%m/%d"]
UNITS = {"MW": 1, "kW": 1000, "W": 10**6, "kWh": 1000, "Wh": 10**6}


def time_cells(kind, date, start, end, midnight, step):
    """The header and the cells of a row's time."""
    day = f"{start:{date}}"
    if kind == "late end":  # in the time that held during the step
        clock = start.replace(tzinfo=None) + step
        return ["Interval ending"], [f"{day} {clock:%H:%M}".replace(" 00:00", " 24:00")]
    return {
        "start": (["time"], [f"{day} {start:%H:%M}"]),
        "12 hours": (["time"], [f"{day} {start:%I:%M:%S %p}"]),
        "offset": (["time"], [start.isoformat()]),
        "end": (["End"], [f"{end:{date} %H:%M}"]),
        "interval": (["MTU"], [f"{day} {start:%H:%M} - {end:{date} %H:%M}"]),
        "two columns": (["Date", "From", "To"], [day, f"{start:%H:%M}", f"{end:%H:%M}"]),
        "period": (["Date", "Period"], [day, str(round((start.timestamp() - midnight) / step.total_seconds()) + 1)]),
        "parts": (["Year", "Month", "Day", "Hour", "Minute"], f"{start:%Y %m %d %H %M}".split()),
    }[kind]


@given(st.data())
def test_a_series_reads_back_from_any_layout(data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    zone = pick("UTC", "Europe/Berlin", "America/New_York", "Australia/Adelaide", "Asia/Kolkata")
    near = pick(*(utc(2024, *day) for day in ((3, 9), (3, 30), (4, 5), (10, 4), (10, 26), (11, 2), (2, 27), (12, 30))))
    step = timedelta(minutes=pick(60, 30, 15))
    (first,) = times(near, 1, zone=zone)
    start = first.replace(hour=0, minute=0).astimezone(near.tzinfo)
    count = data.draw(st.integers(2 * DAY // step, 4 * DAY // step))
    power = np.random.default_rng(data.draw(st.integers(0, 9))).integers(1, 5000, count) * 4 / 1000

    kind, date = (
        pick("start", "12 hours", "offset", "end", "late end", "interval", "two columns", "period", "parts"),
        pick(*DATES),
    )
    unit, unit_place, zone_place = (
        pick(*UNITS),
        pick("header", "row", "column", "note", "key"),
        pick("key", "top", "note"),
    )
    delimiter, mark = pick((",", "."), (";", ","), ("\t", "."), ("|", "."))
    figures = power * UNITS[unit] * (step / HOUR if unit.endswith("h") else 1)
    is_long, edges = data.draw(st.booleans()), times(start, count + 1, step, zone)
    body = []
    for begin, end, figure in zip(edges, edges[1:], figures, strict=False):
        head, cells = time_cells(kind, date, begin, end, begin.replace(hour=0, minute=0, fold=0).timestamp(), step)
        for place, value in [("here", figure), ("there", 7)][: 1 + is_long]:
            body.append([*cells, place, f"{value:.4f}".replace(".", mark), *[unit] * (unit_place == "column")])
    head = [*head, "Place", "load" + f" ({unit})" * (unit_place == "header"), *["Unit"] * (unit_place == "column")]
    table = [
        *[[f"Time zone: {zone}"]] * (zone_place == "note"),
        *[[f"Unit: {unit}"]] * (unit_place == "note"),
        head,
        *[[""] * (len(head) - 1) + [unit]] * (unit_place == "row"),
        *body[:: pick(1, -1)],
        *pick([], [["Total", *[""] * (len(head) - 2), "99"]], [[], ["Made up"]]),
    ]
    content = pick("\n", "\r\n").join(map(delimiter.join, table)).encode(pick("utf-8", "utf-8-sig", "utf-16"))
    keys = ['column = "load"', *[f'unit = "{unit}"'] * (unit_place == "key"), *['where = { Place = "here" }'] * is_long]
    setting = f'timezone = "{zone}"'
    case = load(
        pick(bytes, gzip.compress)(content),
        "\n".join([*keys, setting * (zone_place == "key")]),
        setting * (zone_place == "top"),
    )
    assert (case.start, case.step_hours, case.warnings) == (start, step / HOUR, ())
    assert case.demand == pytest.approx(power, rel=1e-12)
