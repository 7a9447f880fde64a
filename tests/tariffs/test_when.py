"""`when`, against the standard library's clock."""

from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest

from tests.plain_tariff import PlainCalendar
from tests.random_tariffs import STARTS, random_when
from vppbench.tariffs.when import Calendar, When


@pytest.mark.parametrize("seed", range(20))
def test_a_step_belongs_where_it_starts(seed):
    random = np.random.default_rng(seed)
    hours, zone = random.choice([0.25, 1, 7]), random.choice(["Europe/Berlin", "America/Denver", "Australia/Lord_Howe"])
    case, place = (
        SimpleNamespace(start=STARTS[seed % 5], step_hours=float(hours), timezone=zone),
        [None, "DE-BY"][seed % 2],
    )
    plain, calendar = PlainCalendar(case, range(300), place), Calendar(case.start, 300, case.step_hours, zone, place)
    for when in (When.read(random_when(random)) for _ in range(5)):
        assert when.steps(calendar).tolist() == [plain.holds(when, t) for t in range(300)]


@pytest.mark.parametrize(
    "text",
    [
        "june \u2013 SEPT weekdays 4pm-9pm",
        "16:00 - 21:00, Monday to Friday,\u00a0Jun,Jul,Aug-Sep",
        "Jun-Sep Mon-Fri 16-21",
    ],
)
def test_spellings_mean_the_same(text):
    assert When.read(text) == When.read("Jun-Sep Mon-Fri 16:00-21:00")


@pytest.mark.parametrize(
    "text",
    [
        "",
        ",",
        [],
        5,
        "Jum",
        "Jun-Fri",
        "Mon-",
        "16:00",
        "16:00-25:00",
        "16:60-18:00",
        "8-8",
        "4-9pm",
        "0pm-3pm",
        "Mon 1-2 Sat",
    ],
)
def test_what_cannot_be_read_is_refused(text):
    with pytest.raises(ValueError, match=r"is no|must be|names no|ends when|two places"):
        When.read(text)


@pytest.mark.parametrize(
    ("text", "hours", "cut"),
    [
        ("16:30-19:15", 0.25, 0),
        ("16:30-19:15", 1, 14),
        ("Sat 16:30-19:00", 1, 1),
        ("Feb 16:30-19:00", 1, 0),
        ("Mon-Fri", 24, 0),
        ("Mon-Fri", 56, 1),
        ("08:00-09:00", 24, 7),
    ],
)
def test_steps_that_a_window_cuts_through(text, hours, cut):
    week = Calendar(datetime(2024, 1, 1, tzinfo=UTC), round(168 / hours), hours, None)
    assert When.read(text).cut_steps(week).sum() == cut


def test_a_months_bill_names_only_its_own_days_and_hours():
    when = When.read(["Jan-May Mon-Fri 10:00-13:00", "Jun-Dec 17:00-20:00", "Jan-May Sat-Sun", "Aug"])
    assert [when.words_in(month) for month in (0, 5, 7)] == ["Mon-Fri 10:00-13:00; Sat-Sun", "17:00-20:00", str(when)]
