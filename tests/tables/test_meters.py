"""Meter files: units, registers, exports, blocks, totals, uneven readings, and formats."""

import io
from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

import vppbench
from tests.tables.downloads import DAY, HOUR, read, reading, rows, text, times, utc, values
from vppbench import InputError

JULY, ISO, QUARTER = utc(2024, 7, 1), "%Y-%m-%d %H:%M", HOUR / 4
SIX, TWO_DAYS = times(JULY, 6), times(JULY, 48)
LOAD = 'column = "Load"\nunit = "MW"\n'


def kilo(figures):
    return pytest.approx([figure / 1000 for figure in figures])


@pytest.mark.parametrize(
    ("header", "cells", "factor"),
    [
        ("Yksikkö,Laatu,Load", "kWh,OK,", 1e-3),
        ("Jednostka,Load", "Wh,", 1e-6),
        ("Status,Load", "W,", 1),
        ("Peak,Peak unit,Load", "7,kW,", 1),
        ("Tariff,Load", "EUR/kWh,", 1),
    ],
)
def test_a_column_of_units_is_known_by_its_cells_and_mw_is_never_taken_silently(folder, header, cells, factor):
    content = text(f"time,{header}", rows(SIX, ISO, [f"{cells}{value}" for value in values(6)]))
    case = vppbench.load_case(folder('[series.demand]\nfile = "d.csv"\ncolumn = "Load"', d=content))
    assert case.demand.tolist() == pytest.approx([factor * value for value in values(6)])
    assert ["was read as MW" in warning for warning in case.warnings] == [True] * (factor == 1)


@pytest.mark.parametrize("header", ["UsageKwh", "usagekwh", "TOTALKWH", "kWhDelivered", "LoadKw"])
def test_a_unit_that_is_glued_to_its_header(folder, header):
    assert read(folder, text(f"time,{header}", rows(SIX, ISO)), f'column = "{header}"').demand.tolist() == kilo(
        values(6)
    )


@pytest.mark.parametrize(
    ("header", "first", "second", "warns"),
    [
        ("From,To", 0, 1, False),
        ("Interval,GMTIntervalEnd", 1, -1, False),
        ("Time,Interval End", 1, 1, True),
        ("Start,End (office time)", 0, 7, False),
    ],
)
def test_two_time_columns_are_a_start_and_an_end_only_if_they_differ_by_the_step(folder, header, first, second, warns):
    local = times(JULY + 2 * HOUR, 30)
    content = text(
        f"{header},Load", rows(local, lambda time: f"{time + first * HOUR:{ISO}},{time + second * HOUR:{ISO}}")
    )
    case = read(folder, content, LOAD + 'timezone = "Europe/Berlin"')
    assert (*reading(case), bool(case.warnings)) == (JULY, HOUR, values(30), warns)


@pytest.mark.parametrize("top", ["", 'fill = "interpolate"'])
def test_registers_that_count_in_turn(folder, top):
    cells = [f"{value}," if number % 6 < 2 else f",{value}" for number, value in enumerate(values(48))]
    case = read(folder, text("time,day,night", rows(TWO_DAYS, ISO, cells)), 'column = ["day", "night"]', top)
    assert (case.demand.tolist(), case.warnings) == (values(48), ())
    cells[5] = ","
    with pytest.raises(InputError, match="no value for 1 of 48 steps"):
        read(folder, text("time,day,night", rows(TWO_DAYS, ISO, cells)), 'column = ["day", "night"]')


def test_registers_of_readings_and_a_column_that_is_seldom_blank(folder):
    content = text("time,day,night", rows(SIX, ISO, ["10,50", "12,", "15,", ",54", ",55", "16,"]))
    assert read(folder, content, 'column = ["day", "night"]\ncumulative = true').demand.tolist() == [2, 3, 4, 1, 1]
    content = text("time,a,b", rows(TWO_DAYS, ISO, ["1,2"] * 47 + ["1,"]))
    assert "'b': counts as 0 in 1 steps" in read(folder, content, 'column = ["a", "b"]').warnings[0]


DRAWN, FED, NET = [3, 2, 0, 0, 1, 4], [0, 0, 5, 6, 2, 0], [3, 2, -5, -6, -1, 4]


def block(name, stamps, figures):
    return [f"Data for {stamps[0]:%d %B}", f"Period {name},{name} (kWh)", *rows(stamps, ISO, figures), ""]


@pytest.mark.parametrize(
    ("content", "keys", "export"),
    [
        (text("time,Load,Export", rows(SIX, ISO, map("{},{}".format, DRAWN, FED))), "", '"Export"'),
        (
            text("time,Load,Export", rows(SIX, ISO, [f"{a},{-b or ''}" for a, b in zip(DRAWN, FED, strict=True)])),
            "",
            '"Export"',
        ),
        (
            text("time,Kind,Load", rows(SIX, f"{ISO},Drawn", DRAWN), rows(SIX[2:5], f"{ISO},Feed-in", FED[2:5])),
            'where = { Kind = "Drawn" }',
            '{ "Kind" = "Feed-in" }',
        ),
        (
            text(
                *(
                    block(n, SIX[part], own[part])
                    for part in (slice(3), slice(3, 6))
                    for n, own in (("Load", DRAWN), ("Received", FED))
                )
            ),
            "",
            '"Received"',
        ),
    ],
)
def test_an_export_is_subtracted_and_one_that_goes_unused_is_named(folder, content, keys, export):
    keys = f'column = "Load"\nunit = "kWh"\n{keys}\n'
    unused, net = read(folder, content, keys), read(folder, content, f"{keys}export = {export}")
    assert (unused.demand.tolist(), unused.warnings[0].rpartition("export = ")[2]) == (kilo(DRAWN), export)
    assert (net.start, net.demand.tolist(), net.warnings) == (JULY, kilo(NET), ())
    assert vppbench.check(net).demand_mwh == pytest.approx(0.009)


def test_an_export_is_for_demand_and_must_be_there(folder):
    with pytest.raises(InputError, match="has no column 'Exprot'; did you mean 'Export'"):
        read(folder, text("time,demand,Export", rows(SIX, ISO, ["1,0"] * 6)), 'export = "Exprot"')
    with pytest.raises(InputError, match="`export`, which is for demand only"):
        read(folder, "demand,sun\n1,0\n", '[series.sun]\nfile = "d.csv"\nexport = "demand"')


@pytest.mark.parametrize("spelling", [ISO, "%Y-%m-%dT%H:%M%z"])
@pytest.mark.parametrize("step", [QUARTER, HOUR])
def test_the_repeated_hour_interleaved(folder, spelling, step):
    stamps = times(utc(2024, 10, 26, 22), 6 * (HOUR // step), step, "Europe/Brussels")
    lines = sorted(rows(stamps, spelling), key=lambda line: line[:16])
    case = read(folder, text("time,Load", lines), LOAD + 'timezone = "Europe/Brussels"')
    assert reading(case) == (utc(2024, 10, 26, 22), step, values(len(stamps)))


@pytest.mark.parametrize(
    "names", ["Mo.|Di.", "lundi|mardi", "segunda-feira,|terça-feira,", "понедельник|вторник", "(月)|(火)"]
)
@pytest.mark.parametrize("spelling", ["%d.%m.%Y %H:%M", "%Y-%m-%d;%H:%M"])
def test_a_date_after_a_weekday_in_any_language(folder, names, spelling):
    lines = rows(TWO_DAYS, lambda time: f"{names.split('|')[time.day - 1]} {time:{spelling}}", delimiter=";")
    content = text("Tag;Zeit;Load" if ";" in spelling else "Tag;Load", lines, "Stand 31.12.2024")
    assert reading(read(folder, content, LOAD)) == (JULY, HOUR, values(48))


def workbook(content):
    book, stored = openpyxl.Workbook(), io.BytesIO()
    for line in content.splitlines():
        book.active.append([int(cell) if cell.isdigit() else cell for cell in line.split(",")])
    book.save(stored)
    return stored.getvalue()


def by_day(lines):
    """The lines that `lines` makes of each day's date, times and figures."""
    return text(
        *(lines(f"{TWO_DAYS[at]:%d.%m.%Y}", TWO_DAYS[at : at + 24], values(48)[at : at + 24]) for at in (0, 24))
    )


def beside(left, right):
    return [f"{one},{other}" for one, other in zip(left, right + [","] * len(left), strict=False)]


def span(time, length):
    return f"{time:{ISO}},{time + length:{ISO}}"


PLAIN = rows(TWO_DAYS, ISO)
LAYOUTS = {
    "a header for each block": by_day(lambda day, at, own: ["Meter 7", "time,Load", *rows(at, ISO, own), ""]),
    "after a long other block": text(block("Other", times(JULY, 300, QUARTER), [1] * 300), "time,Load", PLAIN),
    "before a wider block": text("time,Load", PLAIN, "", "time,U,I,f", rows(times(JULY, 300), ISO, ["1,2,3"] * 300)),
    "a date above each block": by_day(lambda day, at, own: [f"Day: {day}", "Time,Load", *rows(at, "%H:%M", own), ""]),
    "a date above each day": "Time,Load\n" + by_day(lambda day, at, own: [f"{day},", *rows(at, "%H:%M", own)]),
    "a date in each first row": "Date,Time,Load\n"
    + by_day(lambda day, at, own: rows(at, lambda time: f"{day * (not time.hour)},{time:%H:%M}", own)),
    "labelled totals": "time,Load\n" + by_day(lambda day, at, own: [*rows(at, ISO, own), f"Daily total,{sum(own)}"]),
    "totals with a date alone": "time,Load\n"
    + by_day(lambda day, at, own: [f"{day},{sum(own)}", *rows(at, "%d.%m.%Y %H:%M", own)]),
    "totals with no time": "Date,Time,Load\n"
    + by_day(lambda day, at, own: [*rows(at, f"{day},%H:%M", own), f"{day},Total,{sum(own)}"]),
    "totals with their span": "From,To,Load\n"
    + by_day(lambda day, at, own: [f"{span(at[0], DAY)},{sum(own)}", *rows(at, lambda time: span(time, HOUR), own)]),
    "totals on the right": text("time,Load,time,Load", beside(PLAIN, rows(TWO_DAYS[::24], ISO, [9, 9]))),
    "totals on the left": text(
        "time,Load,time,Load", map(",".join, zip([*rows(TWO_DAYS[::24], ISO), *[","] * 46], PLAIN, strict=True))
    ),
    "days side by side": text("time,Load,time,Load", beside(PLAIN[:24], PLAIN[24:])),
    "other times on the left": text(
        "Zeit,Preis,,Stamp,Load", beside([f"{line}," for line in rows(times(JULY - DAY, 48), ISO)], PLAIN)
    ),
}


@pytest.mark.parametrize("stored", [str, workbook])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_blocks_totals_and_tables_side_by_side(folder, layout, stored):
    case = read(folder, stored(LAYOUTS[layout]), LOAD)
    assert (*reading(case), case.warnings) == (JULY, HOUR, values(48), ())


def test_rows_under_another_header_that_the_series_lacks_are_never_dropped_silently(folder):
    content = text("time,Load", PLAIN[:24], "", "time,Load v2", PLAIN[24:])
    assert "passed over 24 rows under another header, 'Load v2'" in read(folder, content, LOAD).warnings[0]
    with pytest.raises(InputError, match="line 26"):
        read(folder, text("time,Load", PLAIN[:24], "oops,broken", PLAIN[24:]), LOAD)


def test_a_row_for_each_place_under_the_date_of_the_file(folder):
    hours = ",".join(f"HE {hour}" for hour in range(1, 25))
    content = text(
        "Prices", "July 1, 2024", "Created 2024-06-30", f"Node,{hours}", f"A,{','.join(map(str, values(24)))}"
    )
    assert reading(read(folder, content + "B" + ",1" * 24, 'where = { Node = "A" }')) == (JULY, HOUR, values(24))


def test_a_column_by_its_position(folder):
    twins = text("time,Load,time,Load", beside(rows(TWO_DAYS, ISO, [1] * 48), PLAIN))
    with pytest.raises(InputError, match=r"more than one column.*by position, as in column = 4"):
        read(folder, twins, LOAD)
    assert reading(read(folder, twins, "column = 4")) == (JULY, HOUR, values(48))
    assert read(folder, "3,1,2\n7,8,9\n", "column = 3").demand.tolist() == [7]  # a header comes first


def test_a_file_without_a_header(folder):
    two = text("PRICES;", rows(TWO_DAYS, lambda time: f"{time:%Y;%m;%d};{time.hour + 1};5.5", delimiter=";"), "*")
    with pytest.raises(InputError, match=r"has no header.*column = 6"):
        read(folder, two)
    for content, keys in ((two, "column = 6"), (text(PLAIN), ""), (workbook(text(PLAIN)), "column = 2")):
        assert reading(read(folder, content, keys)) == (JULY, HOUR, values(48))


def test_readings_at_uneven_times(folder):
    seconds = np.cumsum(np.random.default_rng(0).integers(60, 1500, 60)).tolist()
    stamps, spelling = [JULY + timedelta(seconds=own) for own in seconds], "%Y-%m-%dT%H:%M:%S.250Z"
    readings = [500 + 2 * own / 3600 for own in seconds]
    readings[20] = "unavailable"
    keys, hourly = 'cumulative = true\nunit = "kWh"', 'step_hours = "1 h"'
    case = read(folder, text("time,demand", rows(stamps, spelling, readings)), keys, hourly)
    assert (case.start, case.demand.tolist(), case.warnings) == (JULY + HOUR, kilo([2] * (seconds[-1] // 3600 - 1)), ())
    with pytest.raises(InputError, match="to have the readings interpolated, set step_hours"):
        read(folder, text("time,demand", rows(stamps, spelling, readings)), keys)
    reset = text("time,demand", rows(stamps, spelling, readings[:30] + [own - 500 for own in readings[30:]]))
    with pytest.raises(InputError, match=r"line 32.*below the reading before it"):
        read(folder, reset, keys, hourly)
    assert read(folder, reset, keys + '\nfill = "interpolate"', hourly).demand.tolist() == pytest.approx(case.demand)


def green_button(*channels, prolog=""):
    """Each has its flow direction, unit, power of ten, step and values. Their types come last, and are linked."""
    entries = [
        "<espi:LocalTimeParameters><espi:dstOffset>3600</espi:dstOffset><espi:tzOffset>-18000</espi:tzOffset></espi:LocalTimeParameters>"
    ]
    entries, types = [f"<entry><content>{entries[0]}</content></entry>"], []
    for number, (direction, unit, power, step, figures) in enumerate(channels):
        own = f"UsagePoint/1/MeterReading/{number}"
        entries.append(
            f'<entry><link rel="self" href="{own}"/><link rel="related" href="{own}/IntervalBlock"/>'
            f'<link rel="related" href="ReadingType/{number}"/><content><espi:MeterReading/></content></entry>'
        )
        readings = "".join(
            f"<espi:IntervalReading><espi:timePeriod><espi:duration>{step}</espi:duration><espi:start>"
            f"{JULY.timestamp() + step * at:.0f}</espi:start></espi:timePeriod><espi:value>{figure}</espi:value>"
            "</espi:IntervalReading>"
            for at, figure in enumerate(figures)
        )
        entries.append(
            f'<entry><link rel="self" href="{own}/IntervalBlock/1"/>'
            f"<content><espi:IntervalBlock>{readings}</espi:IntervalBlock></content></entry>"
        )
        types.append(
            f'<entry><link rel="self" href="ReadingType/{number}"/><content><espi:ReadingType><espi:flowDirection>'
            f"{direction}</espi:flowDirection><espi:powerOfTenMultiplier>{power}</espi:powerOfTenMultiplier>"
            f"<espi:uom>{unit}</espi:uom></espi:ReadingType></content></entry>"
        )
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:espi="http://naesb.org/espi"'
    return f'<?xml version="1.0"?>{prolog}<feed {spaces}>{"".join(entries + types)}</feed>'


def test_green_button_with_its_export_daily_totals_and_gas(folder):
    content = green_button(
        (1, 72, 3, 86_400, [10]),
        (19, 72, -3, 3600, [1_000_000 * value for value in FED]),
        (1, 72, 3, 3600, DRAWN),
        (1, 169, 0, 3600, [9] * 6),
    )
    drawn, net = read(folder, content), read(folder, content, 'column = "value"\nexport = "export"')
    assert (drawn.start, drawn.demand.tolist(), 'export = "export (Wh)"' in drawn.warnings[0]) == (
        JULY,
        kilo(DRAWN),
        True,
    )
    assert (net.demand.tolist(), net.warnings, net.timezone) == (kilo(NET), (), "UTC-4")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_no_entity_is_expanded(folder, encoding):
    content = green_button((1, 72, 0, 3600, ["&a;"] * 3), prolog='<!DOCTYPE feed [<!ENTITY a "5">]>')
    with pytest.raises(InputError, match="entities are never expanded"):
        read(folder, content.encode(encoding))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ('{\n "energy": {"values": []}}', "JSON"),
        ('[{"date": "2024-07-01", "demand": 1}]', "JSON"),
        ('<?xml version="1.0"?>\n<Publication_MarketDocument/>', "XML"),
        ("<!DOCTYPE html><html><table><tr><td>demand", "HTML"),
        ("UNA:+.? 'UNB+UNOC:3+99", "EDIFACT"),
        (b"%PDF-1.7\n", "a PDF"),
        (b"\x89HDF\r\n\x1a\n\x00", "netCDF or HDF5"),
        (b"SQLite format 3\x00", "an SQLite"),
    ],
)
def test_any_other_format_is_refused_by_its_name(folder, content, name):
    with pytest.raises(InputError, match=f"d.csv: is {name}"):
        read(folder, content)


@pytest.mark.parametrize(
    ("spelling", "keys"), [(ISO, 'timezone = "America/Denver"'), ("%Y-%m-%dT%H:%M%z", ""), (f"{ISO} %Z", "")]
)
def test_months_are_those_of_the_demands_zone_and_other_files_stay_in_utc(folder, spelling, keys):
    stamps = times(utc(2024, 2, 28, 7), 34 * 24, zone="America/Denver")
    in_utc = [time.astimezone(ZoneInfo("UTC")) for time in stamps]
    place = folder(
        f'[series.demand]\nfile = "d.csv"\n{keys}\n[series.spot]\nfile = "p.csv"',
        d=text("time,demand (MW)", rows(stamps, spelling)),
        p=text("time,spot", rows(in_utc, ISO)),
        markets="name,buy_price,demand_charge\ngrid,spot,100\n",
    )
    case = vppbench.load_case(place)
    assert [(month.name, month.first_step) for month in case.months] == [
        ("2024-02", 0),
        ("2024-03", 48),
        ("2024-04", 791),
    ]
    assert (case.prices["spot"].tolist(), case.warnings) == (values(len(stamps)), ())
