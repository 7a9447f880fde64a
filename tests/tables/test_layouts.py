"""Rows around the data, long and wide tables, several files and archives."""

import bz2
import gzip
import io
import lzma
import zipfile

import openpyxl
import pytest

from tests.tables.downloads import DAY, HOUR, read, reading, rows, text, times, utc, values
from vppbench import InputError, TooLargeError, load_case

ISO = "%Y-%m-%d %H:%M"
JULY = utc(2024, 7, 1)
SIX = rows(times(JULY, 6), ISO)


@pytest.mark.parametrize(
    "lines",
    [
        ["time,demand", ",MW", "site,north", SIX],
        ["time,demand", SIX, "Total,999"],
        ["time,demand", SIX, "Summe,999", "Maximum,200"],
        ["time,demand", SIX, "", "Rows,6", "Source: us, the makers, and others", "(c) 2024"],
        ["time,demand", "Average,150", SIX, "End of report"],
        ["time,demand", SIX[:3], "time,demand", SIX[3:]],
    ],
)
def test_rows_around_the_data(folder, lines):
    case = read(folder, text(*lines))
    assert (*reading(case), case.warnings) == (JULY, HOUR, values(6), ())
    assert "passed over" in " ".join(case.notes)


def test_a_row_labelled_peak_among_other_labels_is_data(folder):
    assert read(folder, text("block,demand", "base,3", "mid,5", "peak,9", "Total,17")).demand.tolist() == [3, 5, 9]
    assert read(folder, text("step,demand", "1,3", "2,5", "3,4", "Peak,5")).demand.tolist() == [3, 5, 4]


def test_rows_around_data_that_has_no_times(folder):
    assert read(folder, text("step,demand", "-,[kW]", "1,2000", "2,3000", "Total,5000")).demand.tolist() == [2, 3]
    assert read(folder, text("demand", "kW", "2000", "3000", "4000", "", "made up")).demand.tolist() == [2, 3, 4]


@pytest.mark.parametrize(
    "lines", [["first,5", SIX], [SIX, ",5"], [SIX[:3], "Total,5", SIX[3:]], [SIX, "2024-07-01 06:00,1,5"]]
)
def test_a_row_that_may_be_data_is_never_dropped(folder, lines):
    with pytest.raises(InputError, match="line"):
        read(folder, text("time,demand", *lines))


LONG = text(
    "time,id,Zone,kind,demand",
    [
        f"{time:{ISO}},{number},{zone},{kind},{value + number + (kind == 'plan') * 500}"
        for time, value in zip(times(JULY, 6), values(6), strict=True)
        for number, zone in enumerate(["Nord", "Süd"])
        for kind in ("actual", "plan")
    ],
)


@pytest.mark.parametrize(
    "where", ['Zone = "Nord", kind = "actual"', 'zone = "NORD", Kind = "actual"', 'id = 0.0, kind = "actual"']
)
def test_a_row_for_each_time_and_place(folder, where):
    assert reading(read(folder, LONG, f"where = {{ {where} }}")) == (JULY, HOUR, values(6))


def test_rows_of_several_labels_in_any_order_with_the_unit_in_a_label(folder):
    lines = [f"{line},{'day' if number % 2 else 'night'},Import (kW)" for number, line in enumerate(SIX)]
    content = text("time,demand,rate,kind", lines[1::2], lines[::2], f"{SIX[0]},sold,Export (kW)")
    assert read(folder, content, 'where = { rate = ["day", "night"] }').demand * 1000 == pytest.approx(values(6))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("", 'where = { "Zone" = "Nord" }'),
        ('where = { Zone = "Nord" }', 'where = { "kind" = "actual" }'),
        ('where = { Zone = "Nrod" }', "did you mean 'Nord'"),
        ('where = { Area = "Nord" }', "has no column 'Area'"),
    ],
)
def test_a_long_table_says_how_to_choose(folder, keys, message):
    with pytest.raises(InputError, match=message):
        read(folder, LONG, keys)


@pytest.mark.parametrize("order", ["rows", "days"])
def test_newest_first_across_the_hour_that_comes_twice(folder, order):
    start = utc(2024, 10, 25, 22)
    lines = rows(times(start, 73, zone="Europe/Oslo"), ISO)
    lines = lines[::-1] if order == "rows" else sorted(lines, key=lambda line: line[:10], reverse=True)
    assert reading(read(folder, text("time,demand", lines), 'timezone = "Europe/Oslo"')) == (start, HOUR, values(73))


@pytest.mark.parametrize(
    ("step", "name", "factor"),
    [
        (HOUR / 2, lambda t: f"{t:%H:%M}", 1),
        (HOUR / 2, lambda t: f"{t + HOUR / 2:%H:%M}", 1),
        (HOUR / 4, lambda t: f"{t:%H:%M} - {t + HOUR / 4:%H:%M}", 1),
        (HOUR, lambda t: f"{t:%I:%M %p}", 1),
        (HOUR, lambda t: f"HE {t.hour + 1}", 1),
        (HOUR, lambda t: f"{t.hour}", 1),
        (HOUR / 2, lambda t: f"kWh_{t.hour * 2 + t.minute // 30 + 1}", 0.002),
    ],
)
def test_a_row_for_each_day(folder, step, name, factor):
    count = DAY // step
    head = ",".join(["Meter", "Date", *map(name, times(JULY, count, step)), "Total"])
    days = [
        f"7,{JULY + day * DAY:%d/%m/%Y},{','.join(map(str, values(3 * count)[day * count :][:count]))},9"
        for day in (2, 1, 0)
    ]
    case = read(folder, text(head, days))
    assert reading(case) == (JULY, step, pytest.approx([value * factor for value in values(3 * count)]))
    with pytest.raises(InputError, match="a row for each day"):
        read(folder, text(head, days), 'column = "Load"')


@pytest.mark.parametrize(("start", "count"), [(utc(2024, 3, 29, 23), 47), (utc(2024, 10, 25, 22), 49)])
@pytest.mark.parametrize("spare", ["3B", "25"])
def test_a_row_for_each_day_when_the_clocks_change(folder, start, count, spare):
    figures = list(map(str, values(count)))
    first, second = figures[:24], figures[24:]
    if spare == "3B":
        names = [1, 2, "3A", "3B", *range(4, 25)]
        days = [[*first[:3], "", *first[3:]], second if count == 49 else [*second[:2], "", "", *second[2:]]]
    else:
        names, days = range(1, 26), [first, second]
    lines = [f"{start + (day + 0.5) * DAY:%F},{','.join(cells)}" for day, cells in enumerate(days)]
    content = text(",".join(["day", *(f"Hour {name}" for name in names)]), lines)
    assert reading(read(folder, content, 'timezone = "Europe/Berlin"')) == (start, HOUR, values(count))


def test_a_meter_file_of_records(folder):
    def day(date, figures, quality="A"):
        return f"300,{date},{','.join(map(str, figures))},{quality},,,20240801000000,"

    channel = "200,ABCD000001,E1B1,1,{},N1,77,{},30,"
    content = text(
        "100,NEM12,202408010000,FROM,TO",
        [channel.format("B1", "kWh"), day(20240701, [1] * 48)],
        [channel.format("E1", "WH"), day(20240701, values(48), "V"), "400,1,47,A,,", "400,48,48,N,,", "900"],
    )
    case = read(folder, content, 'column = "E1"\nfill = "zero"')
    assert reading(case) == (JULY - 10 * HOUR, HOUR / 2, pytest.approx([2e-6 * value for value in [*values(47), 0]]))
    with pytest.raises(InputError, match=r"NEM12.*known: 'B1', 'E1'"):
        read(folder, content)


def zipped(**members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return data.getvalue()


def workbook(lines):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for line in lines:
        book.active.append(line.split(","))
    book.save(data)
    return data.getvalue()


WHOLE, EARLY, LATE = (text("time,demand", part).encode() for part in (SIX, SIX[:4], SIX[3:]))


@pytest.mark.parametrize(
    "packed",
    [
        gzip.compress(WHOLE),
        bz2.compress(WHOLE),
        lzma.compress(WHOLE),
        zipped(any_csv=WHOLE),
        zipped(book_xlsx=workbook(["time,demand", *SIX])),
        zipped(a_csv=LATE, b_csv=EARLY, readme_txt="Made up."),
        zipped(a_zip=zipped(a_csv=EARLY), b_zip=zipped(b_csv=LATE)),
    ],
    ids=range(7),
)
def test_compressed(folder, packed):
    case = read(folder, packed)
    assert (*reading(case), case.warnings) == (JULY, HOUR, values(6), ())


def test_one_file_of_an_archive(folder):
    place = folder('[series.demand]\nfile = "all.zip/b.csv"')
    (place / "all.zip").write_bytes(zipped(a_csv=LATE, b_csv=EARLY))
    assert load_case(place).demand.tolist() == values(4)


def test_an_archive_that_is_damaged_or_too_large(folder, monkeypatch):
    with pytest.raises(InputError, match=r"d\.csv: cannot be unpacked"):
        read(folder, gzip.compress(WHOLE)[:-9])
    monkeypatch.setattr("vppbench.tables.files.MAX_FILE_BYTES", 10_000)
    for packed in (gzip.compress(b"1" * 20_000), zipped(a_csv="1" * 20_000)):
        with pytest.raises(TooLargeError):
            read(folder, packed)


@pytest.mark.parametrize("name", ['"part*.csv"', '["part2.csv", "part10.csv"]', '["part1?.csv", "part2.csv"]'])
def test_files_are_joined_in_time_each_by_its_own_words(folder, name):
    late = text(
        "Zeit (UTC+2);demand [kW]", rows(times(JULY + 5 * HOUR, 3), ISO, [1000 * v for v in values(6)[3:]], ";")
    )
    case = load_case(
        folder(f"[series.demand]\nfile = {name}", part2=EARLY.replace(b"demand", b"demand (MW)"), part10=late)
    )
    assert reading(case) == (JULY, HOUR, values(6))


@pytest.mark.parametrize(
    ("late", "message"),
    [
        (text("time,demand", "2024-07-01 03:00,1", SIX[4:]), r"b\.csv, line 2.*differs from.*a\.csv, line 5"),
        (text("time,demand", SIX[5:]), r"b\.csv, line 2: rows are missing"),
        (text("time,demand", SIX[4], "2024-07-01 05:00,x"), r"b\.csv, line 3.*'x': is not a number"),
        (text("time,demand (kW)", SIX[4:]), "only some files"),
        ("demand\n1\n", r"b\.csv: has no dates"),
    ],
)
def test_files_that_do_not_fit_together(folder, late, message):
    with pytest.raises(InputError, match=message):
        load_case(folder('[series.demand]\nfile = "?.csv"', a=EARLY, b=late))
