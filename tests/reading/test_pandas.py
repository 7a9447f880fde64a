"""pandas goes in as users hold it, and a wrong type is an InputError."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import vppbench
from vppbench import Case, Generator, InputError, Market, Storage

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
QUARTERS = pd.date_range("2024-03-31 00:00", periods=16, freq="15min", tz="Europe/Berlin")
START = datetime(2024, 3, 30, 23, tzinfo=UTC)
LOAD = pd.Series(np.arange(16.0) % 5, QUARTERS)


def make(**given):
    return Case(**{"demand": [1.0, 2.0], "generators": [Generator("gas", 1, 1)], "value_of_lost_load": 9} | given)


@pytest.mark.parametrize(
    ("demand", "zone"),
    [
        (LOAD, None),
        (LOAD[::-1], None),
        (LOAD.sample(frac=1, random_state=0), None),
        (LOAD.astype("Float64").to_frame("load"), None),
        (LOAD.rename_axis("when").reset_index(), None),
        (LOAD.tz_localize(None), "Europe/Berlin"),
        (LOAD.tz_convert(None).to_period(), None),
        (LOAD.set_axis(QUARTERS.astype(str)), None),
    ],
)
def test_an_index_gives_the_step_and_the_start(demand, zone):
    case = make(demand=demand, timezone=zone)
    assert (case.start, case.step_hours, case.demand.tolist()) == (START, 0.25, LOAD.tolist())
    assert case.fingerprint == make(demand=LOAD.to_numpy(), step_hours=0.25).fingerprint


def test_series_are_aligned_by_their_indexes():
    hours = pd.date_range(START, periods=5, freq="h")[1:]
    sun = pd.DataFrame({"sun": [0.1, 0.2, 0.3, 0.4]}, hours)
    prices = {"spot": pd.Series([7.0, 8.0, 9.0], pd.date_range(START, periods=3, freq="2h"))}
    with pytest.warns(UserWarning, match="cut"):
        case = make(demand=LOAD, profiles=sun, prices=prices, markets=[Market("grid", "spot")])
    assert (case.start, case.step_hours, case.timezone) == (hours[0], 1, "Europe/Berlin")
    assert case.demand.tolist() == LOAD.to_numpy().reshape(4, 4).mean(axis=1)[1:].tolist()
    assert (case.profiles["sun"].tolist(), case.prices["spot"].tolist()) == ([0.1, 0.2, 0.3], [7, 8, 8])
    assert replace(case, value_of_lost_load=10).step_hours == 1


def test_what_is_given_stands_against_the_index_with_a_warning():
    with pytest.warns(UserWarning, match="steps of 0.25 h, but step_hours = 1 stands"):
        case = make(demand=LOAD, step_hours=1.0)
    assert (case.steps, case.step_hours, len(case.warnings)) == (16, 1, 1)
    with pytest.warns(UserWarning, match="start = 2020"):
        assert make(demand=LOAD, start=datetime(2020, 1, 1)).start.year == 2020
    assert make(demand=LOAD, step_hours=0.25, start=START).warnings == ()


def test_one_uneven_index_is_taken_row_by_row_and_two_that_do_not_fit_are_refused():
    holed = LOAD.drop(QUARTERS[5])
    with pytest.warns(UserWarning, match="no row for 2024-03-31 00:15 UTC"):
        case = make(demand=holed, profiles={"sun": holed / 9})
    assert (case.steps, case.step_hours, case.start) == (15, 0.25, START)
    for sun in (holed / 9, LOAD.shift(400, "D") / 9):
        with pytest.raises(InputError, match=r"profiles\['sun'\].*to_numpy"):
            make(demand=LOAD, profiles={"sun": sun})


def test_an_index_without_a_zone_beside_one_with_draws_a_warning():
    with pytest.warns(UserWarning, match="has no zone"):
        assert make(demand=LOAD, profiles={"sun": LOAD.tz_convert(None) / 9}).steps == 16


def test_one_years_weather_beside_anothers_demand_goes_by_position():
    demand, sun = (pd.Series(0.5, pd.date_range(year, periods=8760, freq="h")) for year in ("2023", "2019"))
    with pytest.warns(UserWarning, match="different years"):
        case = make(demand=demand, profiles={"sun": sun})
    assert (case.steps, case.start.year) == (8760, 2023)


def test_an_index_that_is_no_time_is_passed_over():
    for index in ([5, 3], ["a", "b"]):
        case = make(demand=pd.Series([1, 2], index))
        assert (case.start, case.step_hours, case.demand.tolist()) == (None, 1, [1, 2])


def test_frames_of_units_with_blanks():
    generators = pd.DataFrame(
        {"investment_cost": [1, 2], "Operating cost": [3.5, 4], "max_capacity": [np.nan, 5], "profile": [None, "sun"]},
        ["gas", "roof"],
    )
    storage = pd.DataFrame([{"name": "b", "power_cost": 1, "energy_cost": 2, "hours": pd.NA}])
    markets = pd.DataFrame({"name": ["a", "b"], "buy_price": ["spot", 1.234], "sell_price": ["", np.nan]})
    case = make(
        generators=generators, storage=storage, markets=markets, profiles={"sun": [0, 1]}, prices={"spot": [1, 2]}
    )
    assert case.generators == (Generator("gas", 1, 3.5), Generator("roof", 2, 4, max_capacity=5, profile="sun"))
    assert (case.storage, case.markets) == ((Storage("b", 1, 2),), (Market("a", "spot"), Market("b", 1.234)))
    with pytest.raises(InputError, match="did you mean 'max_capacity'"):
        make(generators=generators.rename(columns={"max_capacity": "max_capcity"}))
    with pytest.raises(InputError, match="generators, row 2, column 'investment_cost'"):
        make(generators=generators.assign(investment_cost=[1, np.nan]))


WRONG = [None, "text", 3.5, object(), {"a": object()}, [{"a": 1}], [[1], [1, 2]], [1j, 2j], pd.Series(["a", "b"])]
WRONG += [pd.DataFrame({"a": ["x"], "b": ["y"]}), pd.Series(QUARTERS[:2]), Storage("s", 1, 1), pd.NaT]


@pytest.mark.parametrize(
    "field", [name for name in Case.__dataclass_fields__ if name not in ("origin", "notes", "warnings", "_inputs")]
)
def test_a_wrong_type_in_a_case_is_an_input_error(field):
    allowed = {None: ("discount_rate", "start", "timezone", "risk", "budget"), "text": ("currency", "name", "timezone")}
    allowed[3.5] = ("value_of_lost_load", "co2_price", "step_hours")
    for value in WRONG:
        if not any(value is known and field in fields for known, fields in allowed.items()):
            with pytest.raises(InputError):
                make(**{field: value})


@pytest.mark.parametrize(
    "call",
    [
        lambda case: vppbench.solve("a/folder"),
        lambda case: vppbench.tsa(case, {"gap": 0.1}),
        lambda case: vppbench.benders(case, progress=3),
        lambda case: vppbench.check(None),
        lambda case: vppbench.load_case(case),
        lambda case: vppbench.generate({"periods": 3}),
        lambda case: vppbench.save_run(case, {}, "never"),
        lambda case: vppbench.export_model(case, 3),
        lambda case: vppbench.write_case("never", case),
        lambda case: vppbench.verify(case),
        lambda case: vppbench.write_report(case),
        lambda case: replace(case, generators=[Generator("gas", 1, 1, profile=np.nan)]),
    ],
)
def test_a_wrong_argument_is_an_input_error(call):
    with pytest.raises(InputError, match="must be"):
        call(make())
