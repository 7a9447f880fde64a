"""Ends of steps, stated zones, typical years, samples and changing steps, each in several spellings."""

from datetime import timedelta

import numpy as np
import pytest

from tests.tables.downloads import DAY, HOUR, read, read_profile, reading, rows, text, times, utc, values
from vppbench import InputError

ISO = "%Y-%m-%d %H:%M"
JULY = utc(2024, 7, 1)
QUARTER = HOUR / 4


def hour_ending(time):
    return f"{time:%m/%d/%Y} {time.hour + 1:02}:00"


@pytest.mark.parametrize(
    ("head", "keys"),
    [
        *[(f"{name},demand", "") for name in ("Interval End", "period_end", "HourEnding", "Zeit bis", "ENDTIME", "HE")],
        ("Time stamps mark the end of each interval\ntime,demand", ""),
        ("time,demand\ninterval ending,", ""),
        ("time,demand", 'stamps = "end"'),
    ],
)
def test_a_time_that_marks_the_end(folder, head, keys):
    case = read(folder, text(head, rows(times(JULY + QUARTER, 8, QUARTER), ISO)), keys)
    assert (*reading(case), case.warnings) == (JULY, QUARTER, values(8), ())
    assert "marks the end" in " ".join(case.notes)


@pytest.mark.parametrize("name", ["Weekend time", "Calendar", "Start - End", "Billing period ending July 31\ntime"])
def test_other_times_mark_the_start(folder, name):
    assert read(folder, text(f"{name},demand", rows(times(JULY, 5), ISO))).start == JULY


@pytest.mark.parametrize("spelling", [lambda t: f"{t.timestamp() / 86400 + 25569:.6f}", lambda t: int(t.timestamp())])
def test_times_as_numbers_under_any_header_that_speaks_of_time(folder, spelling):
    content = text("Interval End,demand", rows(times(JULY + QUARTER, 8, QUARTER), spelling))
    assert reading(read(folder, content)) == (JULY, QUARTER, values(8))


def test_of_an_end_and_a_start_the_start_is_taken(folder):
    lines = rows(times(JULY, 5), lambda time: f"{time + HOUR:{ISO}},{time:{ISO}}")
    assert reading(read(folder, text("To,From,demand", lines))) == (JULY, HOUR, values(5))


@pytest.mark.parametrize("start", [utc(2023, 3, 11, 6), utc(2023, 11, 4, 5)])
@pytest.mark.parametrize("as_instant", [False, True])
def test_ends_across_a_change_of_clocks(folder, start, as_instant):
    stamps = times(start + HOUR * as_instant, 72, zone="America/Chicago")
    content = text("Hour Ending,demand", rows(stamps, ISO if as_instant else hour_ending))
    assert reading(read(folder, content, 'timezone = "America/Chicago"')) == (start, HOUR, values(72))


def test_a_midnight_that_closes_its_date(folder):
    lines = rows(times(JULY, 48), lambda time: f"{time:%d.%m.%Y},{time + HOUR:%H:%M}")
    assert reading(read(folder, text("Datum,Ende,demand", lines))) == (JULY, HOUR, values(48))


@pytest.mark.parametrize(("count", "step", "spelling"), [(24, HOUR, hour_ending), (24, HOUR, ISO), (8, QUARTER, ISO)])
def test_times_that_look_like_ends_draw_a_warning_until_the_key_is_set(folder, count, step, spelling):
    first = utc(2024, 7, 13) + (step if spelling == ISO else timedelta())
    content = text("time,demand", rows(times(first, count, step), spelling))
    case = read(folder, content)
    assert case.start == utc(2024, 7, 13) + step
    assert 'stamps = "end"' in case.warnings[0]
    assert read(folder, content, 'stamps = "start"').warnings == ()


ZONES = [
    ("Time (CET/CEST),demand", 2),
    ("Delivery (CET),demand", 2),
    ("datetime_beginning_ept,demand", -4),
    ("Zeit (UTC+01:00),demand", 1),
    ("time [GMT-3],demand", -3),
    ("Time (PT),demand", -7),
    ("time (Asia/Kolkata),demand", 5.5),
    ("Time in Pacific Daylight Time,demand", -7),
    ("time,demand\n(JST),", 9),
    ("# All times are in UTC\ntime,demand", 0),
    ("# time in Australia/Perth, local_time in Europe/Paris\ntime,demand", 8),
    ("Time zone: America/Denver\ntime,demand", -6),
    ("Time Zone,(UTC+01:00) Amsterdam\ntime,demand", 2),
    ("Time Zone,(UTC-05:00) Eastern Time (US & Canada)\ntime,demand", -4),
    ("time (UTC+5.5),demand", 5.5),
    ("Load data, MEZ\ntime,demand", 2),
    ("Generation, exported from our meter; times in JST\ntime,demand", 9),
    ("UTC offset: +0900\ntime,demand", 9),
    ("Zeitreihe IST\ntime,demand", 3),
    ("Zeitzone,MESZ\ntime,demand", 2),
    ("Site,Local Time Zone,Time Zone\nx,-7,0\ntime,demand", 0),
    ("lat,lon,utc_offset_seconds\n52,13,7200\n\ntime,demand", 2),
    ("Hours are in local standard time\ntime,demand", 2),
    ("Exported 2024-08-01 10:00 UTC\ntime,demand", 3),
    ("Load of the region WEST\ntime,demand", 3),
]


@pytest.mark.parametrize(("head", "ahead"), ZONES)
def test_what_the_file_states_beats_the_cases_zone(folder, head, ahead):
    case = read(folder, text(head, rows(times(JULY, 5), ISO)), top='timezone = "Europe/Athens"')
    assert case.start == JULY - ahead * HOUR


def test_the_series_key_beats_both_and_the_conflict_is_told(folder):
    content = text("Time (CET/CEST),demand", rows(times(JULY, 5), ISO))
    case = read(folder, content, 'timezone = "UTC-2"', 'timezone = "Asia/Tokyo"')
    assert case.start == JULY + 2 * HOUR
    assert "but its header says CET/CEST" in case.warnings[0]


def test_times_headed_utc_stay_so_where_the_key_describes_others_or_cannot_hold(folder):
    key, spring = 'timezone = "Europe/Berlin"', utc(2024, 3, 30)
    twins = rows(times(JULY, 5), lambda time: f"{time:{ISO}},{time + 2 * HOUR:{ISO}}")
    assert read(folder, text("utc_time,local_time,demand", twins), key).start == JULY
    case = read(folder, text("Time (UTC),demand", rows(times(spring, 48), ISO)), key)
    assert reading(case) == (spring, HOUR, values(48))
    assert "do not follow the clocks" in case.warnings[0]


@pytest.mark.parametrize(("head", "spelling"), [("time,demand", f"{ISO} %Z"), ("time,Time Zone,demand", f"{ISO},%Z")])
def test_rows_that_name_their_zones(folder, head, spelling):
    start = utc(2023, 11, 5, 4)
    content = text(head, rows(times(start, 8, zone="America/New_York"), spelling))
    assert reading(read(folder, content)) == (start, HOUR, values(8))


def test_a_name_of_standard_time_is_judged_by_the_rows(folder):
    start = utc(2024, 3, 9, 5)
    for zone in ("America/New_York", "Etc/GMT+5"):
        case = read(folder, text("Time (EST),demand", rows(times(start, 72, zone=zone), ISO)))
        assert (*reading(case), case.warnings) == (start, HOUR, values(72), ())
    summer = read(folder, text("Time (EST),demand", rows(times(JULY, 5), ISO)))
    assert summer.start == JULY + 5 * HOUR
    assert "may also mean America/New_York" in summer.warnings[0]
    china = read(folder, text("Time (CST),demand", rows(times(JULY, 5), ISO)), top='timezone = "Asia/Shanghai"')
    assert china.start == JULY - 8 * HOUR


@pytest.mark.parametrize("head", ["Time (XYZT),demand", "Local time,demand", "Time zone: Mars\ntime,demand"])
def test_a_zone_that_cannot_be_used_is_not_passed_over(folder, head):
    assert "set the series' `timezone`" in read(folder, text(head, rows(times(JULY, 5), ISO))).warnings[0]


@pytest.mark.parametrize("start", [utc(2024, 3, 29, 23), utc(2024, 10, 25, 22)])
@pytest.mark.parametrize("numbering", ["from midnight", "by the clock"])
def test_periods_on_the_days_when_clocks_change(folder, start, numbering):
    stamps = times(start, 70, zone="Europe/Madrid")

    def period(time):
        elapsed = (time.timestamp() - time.replace(hour=0, fold=0).timestamp()) / 3600
        return f"{time:%Y%m%d},{time.hour + 1 if numbering == 'by the clock' else elapsed + 1:g}"

    case = read(folder, text("Fecha,Hora,demand", rows(stamps, period)), 'timezone = "Europe/Madrid"')
    assert (*reading(case), case.warnings) == (start, HOUR, values(70), ())


def test_periods_that_ignore_a_change_of_clocks_are_in_standard_time(folder):
    start = utc(2024, 11, 2, 6)
    lines = rows(times(start, 72, zone="Etc/GMT+6"), lambda time: f"{time:%F},{time.hour + 1}")
    case = read(folder, text("Date,HE,demand", lines), 'timezone = "America/Winnipeg"')
    assert reading(case) == (start, HOUR, values(72))
    assert "UTC-6" in case.warnings[0]


@pytest.mark.parametrize(
    ("head", "spelling", "step", "keys"),
    [
        ("Date,Hours", lambda t: f"{t:%d-%m-%Y},{t:%H}\xa0-\xa0{t + HOUR:%H}", HOUR, ""),
        ("Date,Slot", lambda t: f"{t:%F},{t:%H:%M}-{t + QUARTER:%H:%M}", QUARTER, ""),
        ("Date,Time", lambda t: f"{t:%F},{t.hour * 100 + t.minute}", QUARTER, ""),
        ("Date,Time", lambda t: f"{t:%F},{t:%I %p}", HOUR, ""),
        ("Date,Delivery Hour,Delivery Interval", lambda t: f"{t:%F},{t.hour + 1},{t.minute // 15 + 1}", QUARTER, ""),
        ("TradingDate,TradingPeriod", lambda t: f"{t:%F},{t.hour * 2 + t.minute // 30 + 1}", HOUR / 2, ""),
        ("a,b", lambda t: f"{t:%Y/%m/%d},{t.hour * 2 + t.minute // 30 + 1}", HOUR / 2, 'time = ["a", "b"]'),
        ("a,b,c,d", lambda t: f"{t:%Y,%m,%d},{t.hour + 1}", HOUR, 'time = ["a", "b", "c", "d"]'),
        ("Year,DOY,Hour", "%Y,%j,%H", HOUR, ""),
        ("YEAR,MO,DY,HR", "%Y,%m,%d,%H", HOUR, ""),
        ("Date (MM/DD/YYYY),Time", "%m/%d/%Y,%H:%M", HOUR, ""),
    ],
)
def test_a_date_and_a_column_that_completes_it(folder, head, spelling, step, keys):
    count = 2 * DAY // step
    case = read(folder, text(f"{head},demand", rows(times(JULY, count, step), spelling)), keys)
    assert (*reading(case), case.warnings) == (JULY, step, values(count), ())


def day_of_year(time):
    return (time.replace(year=2023) - utc(2023, 1, 1)).days


TYPICAL = {
    "no year": ("Month,Day,Hour", "%m,%d,%H"),
    "in one cell, ending": ("Date/Time", lambda t: f" {t:%m/%d}  {t.hour + 1:02}:00:00"),
    "by name": ("Time stamp", lambda t: f'"{t:%b} {t.day}, {t:%I:%M %p}"'),
    "mixed years": ("time", lambda t: f"{2020 - t.month * 7 % 11}{t:%m%d:%H%M}"),
    "mixed years, to 24:00": ("Date,Time", lambda t: f"{t:%m/%d}/{1980 + t.month * 2},{t.hour + 1:02}:00"),
}


@pytest.mark.parametrize("layout", TYPICAL)
def test_a_typical_year_is_laid_on_the_calendar_in_standard_time(folder, layout):
    head, spelling = TYPICAL[layout]
    year = times(utc(2023, 1, 1), 8760)
    content = text(f"{head},solar", rows(year, spelling, [day_of_year(time) * 24 + time.hour for time in year]))
    demand = times(utc(2023, 7, 1), 9000)
    case = read_profile(folder, content, "rated = 10000", demand, 'timezone = "Europe/Berlin"')
    clock = [time + HOUR - DAY * ((time + HOUR).strftime("%m%d") == "0229") for time in demand]
    assert (case.profiles["solar"] * 10000).round().tolist() == [day_of_year(time) * 24 + time.hour for time in clock]


def test_another_years_weather_is_laid_on_the_calendar_only_when_asked(folder):
    content = text("time,solar", rows(times(utc(2019, 7, 1), 48), ISO))
    with pytest.raises(InputError, match="typical_year = true"):
        read_profile(folder, content, "rated = 1000", times(JULY + DAY, 24))
    case = read_profile(folder, content, "rated = 1000\ntypical_year = true", times(JULY + DAY, 24))
    assert case.profiles["solar"] * 1000 == pytest.approx(values(48)[24:])
    with pytest.raises(InputError, match="01 July to 02 July, and has none of the case's days"):
        read_profile(folder, content, "rated = 1000\ntypical_year = true", times(utc(2024, 1, 1), 24))


@pytest.mark.parametrize("zone", ["UTC", "America/Phoenix"])
def test_a_typical_year_beside_a_local_year_stays_row_for_row(folder, zone):
    content = text("Month,Day,Hour,solar", rows(times(utc(2023, 1, 1), 8760), "%m,%d,%H"))
    case = read_profile(folder, content, "rated = 1000", times(utc(2023, 1, 1, 7), 8760, zone=zone))
    assert case.profiles["solar"] * 1000 == pytest.approx(values(8760))


def test_months_and_days_alone_give_a_step_and_no_start(folder):
    case = read(folder, text("Month,Day,Hour,Minute,demand", rows(times(JULY, 96, HOUR / 2), "%m,%d,%H,%M")))
    assert reading(case) == (None, HOUR / 2, values(96))
    some_days = read(
        folder, text("Month,Day,Hour,demand", rows(times(JULY, 24) + times(JULY + 90 * DAY, 24), "%m,%d,%H"))
    )
    assert reading(some_days) == (None, HOUR, values(48))
    assert "do not follow each other" in some_days.warnings[0]


def test_a_year_without_dates_beside_one_from_july_draws_a_warning(folder):
    case = read_profile(folder, text("solar", values(8760)), "rated = 1000", times(JULY, 8760))
    assert "laid on 2024-07-01" in case.warnings[0]


def test_a_loggers_times_are_rounded_to_their_steps(folder):
    late = [
        time + timedelta(seconds=value % 9 - 3) for time, value in zip(times(JULY, 8, QUARTER), values(8), strict=True)
    ]
    assert reading(read(folder, text("time,demand", rows(late, "%F %T")))) == (JULY, QUARTER, values(8))


def test_a_weather_file(folder):
    head = ["LOCATION,Town,,XXX,made up,0,1,2,-3.0,9", "DESIGN CONDITIONS,0", "DATA PERIODS,1,1,Data,Sunday,1/1,12/31"]
    lines = [f"1999,7,1,{hour},0,?,1,2,3,4,5,6,7,{9999 if hour == 3 else hour * 10},8,9,0" for hour in range(1, 25)]
    keys = 'column = "GHI"\nrated = "1 kW/m2"\nfill = "interpolate"'
    case = read_profile(folder, text(head, lines), keys, times(JULY + 3 * HOUR, 24))
    assert case.profiles["solar"] == pytest.approx(np.arange(1, 25) / 100)


@pytest.mark.parametrize(("minutes", "step"), [(30, HOUR), (11, HOUR), (30, QUARTER)])
def test_a_sample_belongs_to_the_step_that_it_lies_in(folder, minutes, step):
    content = text("time,solar", rows(times(JULY + timedelta(minutes=minutes), 6), ISO))
    case = read_profile(folder, content, "rated = 1000", times(JULY, 6 * HOUR // step, step))
    assert (case.start, case.profiles["solar"] * 1000) == (JULY, pytest.approx(values(6)))


def test_half_past_in_utc_is_on_the_hour_in_india(folder):
    start = JULY + HOUR / 2
    content = text("time,solar", rows(times(start, 6), ISO))
    assert read_profile(folder, content, "rated = 1000", times(start, 24, QUARTER, "Asia/Kolkata")).start == start
    assert read_profile(folder, content, "rated = 1000", times(start, 6)).start == start


@pytest.mark.parametrize("layout", ["starts", "ends", "intervals", "two columns"])
@pytest.mark.parametrize("unit", ["MW", "MWh"])
def test_the_step_changes(folder, layout, unit):
    steps = [(time, HOUR) for time in times(JULY, 6)] + [(time, QUARTER) for time in times(JULY + 6 * HOUR, 8, QUARTER)]
    head, spell = {
        "starts": ("time", lambda time, _: f"{time:{ISO}}"),
        "ends": ("end", lambda time, step: f"{time + step:{ISO}}"),
        "intervals": ("time", lambda time, step: f"{time:{ISO}} - {time + step:{ISO}}"),
        "two columns": ("from,to", lambda time, step: f"{time:{ISO}},{time + step:{ISO}}"),
    }[layout]
    figures = [
        value * (step / HOUR if unit == "MWh" else 1) for value, (_, step) in zip(values(14), steps, strict=True)
    ]
    case = read(folder, text(f"{head},demand ({unit})", rows(steps, lambda one: spell(*one), figures)))
    assert reading(case) == (JULY, QUARTER, [*np.repeat(values(6), 4), *values(14)[6:]])
    assert bool(case.warnings) == (layout in ("starts", "ends"))


def test_blank_rows_pad_a_longer_step_unless_they_are_to_be_interpolated(folder):
    figures = [cell for value in values(6) for cell in (value, "", "-", "")]
    lines = rows(times(JULY, 24, QUARTER), ISO, figures)
    assert reading(read(folder, text("time,demand", lines))) == (JULY, HOUR, values(6))
    assert read(folder, text("time,demand", lines), 'fill = "interpolate"').steps == 24
    assert reading(read(folder, text("time,demand (MWh)", lines), 'fill = "interpolate"')) == (JULY, HOUR, values(6))


def test_a_value_in_the_skipped_hour(folder):
    content, berlin = text("time,demand", rows(times(utc(2024, 3, 31), 5), ISO)), 'timezone = "Europe/Berlin"\n'
    with pytest.raises(InputError, match=r'line 4.*does not exist.*"UTC\+1".*fill'):
        read(folder, content, berlin)
    case = read(folder, content, berlin + 'fill = "interpolate"')
    assert case.demand.tolist() == np.delete(values(5), 2).tolist()
    assert "left out" in case.warnings[0]
