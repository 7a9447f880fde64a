"""The controllers: that they cannot see ahead, obey every rule, and do what is plainly right in plain cases."""

import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import vppbench
from tests.conftest import IS_THOROUGH, seeds
from tests.plain_model import cost_as_run, least_cost_of, optimum
from tests.random_cases import converting_case, metered_case, planning_case, tolerance
from tests.random_plants import PARTS, plant_case
from tests.random_tariffs import tariff_case
from tests.studies.cases import site
from vppbench import Case, Converter, Generator, Line, Load, Market, Scenario, Storage, Targets
from vppbench.control.choice import find_moves
from vppbench.model.fleet import Fleet

CONTROLLERS = ["forecast", "self-consumption"]
BATTERY = Storage("battery", 1e9, 1e9, None, None, 0.9, 0.95, existing_capacity=2, existing_energy=6, max_capacity=0)
TARIFF = {
    "energy": [{"price": 60, "when": "Mon-Fri 08:00-20:00"}, {"price": 20}],
    "demand": [{"price": 9000, "ratchet": 0.7}, {"price": 4000, "when": "16:00-20:00"}],
    "net_metering": True,
}


def everything_varies(linked, days=12, hours=1.0):
    """A site with a series of each role, over the end of a month. If `linked`, it takes the rolling LP."""
    random, steps = np.random.default_rng(0), round(24 * days / hours)
    wave = np.sin(np.arange(steps) * hours / 24 * 2 * np.pi - 2)

    def noisy(mean, swing):
        return mean + swing * wave * random.uniform(0, 1, steps)

    case = Case(
        demand={"site": noisy(3, 4), "heat": noisy(1, -1)} if linked else {"site": noisy(3, 4)},
        profiles={"sun": np.maximum(noisy(0, 1), 0)},
        prices={"spot": noisy(50, -70), "gas": noisy(50, 20), "mix": noisy(0.3, 0.2), "permit": noisy(60, 30)},
        generators=[
            Generator("roof", 1e9, 0, 0, 0, 5, "sun", zone="site"),
            Generator("engine", 1e9, 0, 0, 0, 1, fuel="gas", efficiency=0.4, emissions=0.5, zone="site"),
        ],
        storage=[replace(BATTERY, zone="site", standing_loss=0.001)],
        markets=[Market("grid", "spot", "spot", export_limit=3, emissions="mix", tariff=TARIFF, zone="site")],
        co2_price="permit",
        step_hours=hours,
        start=datetime(2025, 3, 24, 23, tzinfo=UTC),
        timezone="Europe/Berlin",
        value_of_lost_load=1e5 * linked,
    )
    if not linked:
        return case
    return replace(
        case,
        prices={**case.prices, "cop": noisy(3, 1)},
        converters=[Converter("pump", "site", "heat", "cop", existing_capacity=3)],
        storage=[*case.storage, replace(BATTERY, name="tank", zone="heat")],
        carriers={"heat": "heat"},
    )


def changed_from(case, step, prices_from=None):
    """Every series is another from this step on, and the published prices from theirs."""
    random = np.random.default_rng(step)

    def other(name, series, most=5):
        first = prices_from if prices_from and name in ("spot", "gas", "permit") else step
        return np.append(series[:first], (random.permutation(series) * random.uniform(0.2, most, case.steps))[first:])

    return replace(
        case,
        demand={zone: other(zone, series) for zone, series in case.zone_demand.items()},
        zone_demand={},
        profiles={name: other(name, series, 1) for name, series in case.profiles.items()},
        prices={name: other(name, series) for name, series in case.prices.items()},
    )


def moves(case, controller="forecast", prices_known="never"):
    fleet = Fleet(case)
    return find_moves(fleet, np.zeros(len(fleet.sizes)), controller, prices_known)[0].flows


def first_difference(ours, theirs):
    return int(np.flatnonzero((ours != theirs).any(axis=0))[0])


@pytest.mark.parametrize("controller", CONTROLLERS)
@pytest.mark.parametrize(("linked", "hours"), [(False, 1), (False, 0.25), (True, 2)])
def test_no_move_depends_on_a_later_step(linked, hours, controller):
    case = everything_varies(linked, hours=hours)
    before, per_day = moves(case, controller), round(24 / hours)
    some = np.random.default_rng(1).integers(1, case.steps - per_day, len(seeds(2, 40))).tolist()
    for step in (1, 2, per_day + 1, 3 * per_day, 7 * per_day + 1, *some):
        assert step <= first_difference(before, moves(changed_from(case, step), controller)) < step + per_day


@pytest.mark.parametrize("linked", [False, True])
def test_prices_are_known_to_the_end_of_the_day_and_from_one_oclock_to_the_end_of_the_next(linked):
    case = everything_varies(linked, days=5)
    before = moves(case, prices_known="day-ahead")
    for step, prices_from in ((1, 24), (13, 24), (14, 48), (48 + 13, 72), (48 + 20, 96)):
        assert first_difference(before, moves(changed_from(case, step, prices_from), prices_known="day-ahead")) >= step
    dearer = replace(case, prices={**case.prices, "spot": case.prices["spot"] + 900 * (np.arange(case.steps) >= 72)})
    assert 48 + 13 <= first_difference(before, moves(dearer, prices_known="day-ahead")) < 72
    assert first_difference(moves(case), moves(dearer)) >= 72


def test_no_row_of_a_backtests_dispatch_depends_on_a_later_step():
    case, plan = everything_varies(False, days=9), {"battery": {"power": 0, "energy": 0}}
    tables = [
        vppbench.dispatch_frame(one, vppbench.backtest(one, plan, prices_known="never"))
        for one in (case, changed_from(case, 100))
    ]
    flows = [table.filter(regex="^(output|charge|discharge|level|buy|sell):|unserved").to_numpy().T for table in tables]
    assert first_difference(*(np.round(one, 9) for one in flows)) == 100


def with_flexible_loads(case, seed=0, since=0):
    """Vans that come from this step on are drawn from the seed. Far more come then, and they stay longer."""
    sessions = []
    for first, last, random, count in (
        (0, since, np.random.default_rng(0), 25),
        (since, case.steps, np.random.default_rng(seed), 25 + 30 * seed),
    ):
        for begin, stay, energy in random.uniform((0, 1, 1), (case.steps - 20, 9 + 9 * (count > 25), 8), (count, 3)):
            times = [case.start + timedelta(minutes=round(60 * case.step_hours * at)) for at in (begin, begin + stay)]
            sessions += [(*times, energy)] * bool(first <= begin < last)
    pumps = np.random.default_rng(0).uniform(0, 1, case.steps) * (1 + seed * (np.arange(case.steps) >= since))
    loads = [Load("vans", sessions=sessions, charger_power=2, max_power=5), Load("pumps", "pumps", 6, 4)]
    storage = [replace(case.storage[0], max_cycles=100)]
    return replace(
        case, loads=loads, storage=storage, profiles={**case.profiles, "pumps": pumps}, value_of_lost_load=1e5
    )


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_no_move_depends_on_a_session_that_has_not_arrived_or_a_demand_that_has_not_come(controller):
    def run(case):
        names = [flow.key for flow in Fleet(case).system.linked]
        flows = dict(zip(names, moves(case, controller), strict=False))
        return np.array([flows[key] for key in (("served", "vans"), ("served", "pumps"), ("level", "battery"))])

    case = everything_varies(False, days=8, hours=2)
    before = run(with_flexible_loads(case))
    for step in (1, 14, 39):
        assert step <= first_difference(before, run(with_flexible_loads(case, 1, step))) < step + 12


def has_endless_limit(case):
    try:
        Fleet(case)
    except vppbench.InputError as error:
        return "negative weight" in str(error)
    return False


KINDS = {"planning": planning_case, "metered": metered_case, "tariff": tariff_case, "converting": converting_case}
KINDS["plant"] = lambda seed: plant_case(
    seed, tuple(part for bit, part in enumerate(PARTS[:5]) if (seed // 3 * 7 % 31 + 1) >> bit & 1)
)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("batch", seeds(1, 25))
def test_moves_obey_the_plain_model_and_cost_what_it_says(kind, batch, tmp_path):
    checked = 0
    for seed in range(24 * batch, 24 * batch + 24):
        case = replace(KINDS[kind](seed), targets=Targets())
        if (seed % 3 and not IS_THOROUGH) or not math.isfinite(best := optimum(case)) or has_endless_limit(case):
            continue
        if case.zones_that_never_shed:
            case = replace(case, loads=[replace(load, max_power=math.inf) for load in case.loads])
            best = optimum(case)
        found = vppbench.solve(case)
        result = vppbench.backtest(case, found, controller=CONTROLLERS[seed % 4 == 1], resize=seed % 24 == 12)
        slack = 10 * tolerance(case) + 1e-6 * abs(best)
        cost = cost_as_run(case, result, vppbench.dispatch_frame(case, result))
        assert result.upper_bound == pytest.approx(cost, abs=slack, rel=1e-6), seed
        assert result.lower_bound <= min(best + slack, result.upper_bound), seed
        assert result.foresight_cost == pytest.approx(least_cost_of(case, result), abs=slack, rel=1e-2), seed
        assert vppbench.verify(vppbench.save_run(case, result, tmp_path), case).failures == (), seed
        checked += 1
    assert checked >= 3


def like_days(day, days=20, **fields):
    fields = {"storage": [replace(BATTERY, charge_efficiency=1, discharge_efficiency=1)]} | fields
    return Case(demand=np.tile(day, days), start=datetime(2025, 6, 2, tzinfo=UTC), **fields)


def in_two_zones(case):
    """The same, behind a line that changes nothing, so that it takes the rolling LP."""
    units = {key: [replace(one, zone="a") for one in getattr(case, key)] for key in ("storage", "markets")}
    return replace(case, demand={"a": case.demand, "b": 0 * case.demand}, lines=[Line("idle", "a", "b", 0)], **units)


ENGINES = pytest.mark.parametrize("engine", [lambda case: case, in_two_zones], ids=["kernel", "lp"])


@ENGINES
def test_the_rule_stores_the_surplus_and_gives_it_back_and_never_trades_on_prices(engine):
    case = like_days(
        [1.0, -3, -3, -3, -3, 1, 3, 3, 3],
        days=1,
        markets=[Market("grid", "spot", 0, export_limit=9)],
        prices={"spot": np.array([1.0, 1, 1, 1, 1, 1, 1, 1, 900])},
        value_of_lost_load=1e4,
    )
    table = vppbench.dispatch_frame(case := engine(case), vppbench.backtest(case, controller="self-consumption"))
    assert table["level:battery"].tolist() == pytest.approx([0, 2, 4, 6, 6, 5, 3, 1, 0])
    assert table["buy:grid"].tolist() == pytest.approx([1, 0, 0, 0, 0, 0, 1, 1, 2])


@ENGINES
def test_a_night_rate_is_used_in_full_from_the_first_day(engine):
    tariff = {"energy": [{"price": 100, "when": "08:00-20:00"}, {"price": 40}]}
    case = engine(like_days(np.full(24, 2.0), 8, markets=[Market("grid", tariff=tariff)], value_of_lost_load=1e4))
    assert vppbench.backtest(case).upper_bound == pytest.approx(8 * (24 * 100 + 24 * 40 - 6 * 60), rel=1e-3)


@ENGINES
def test_a_peak_that_comes_each_day_is_shaved_in_the_next_month(engine):
    day = np.where((np.arange(24) >= 17) & (np.arange(24) < 20), 4.0, 2.0)
    case = like_days(day, 20, markets=[Market("grid", 50, demand_charge=1e4)], value_of_lost_load=1e6)
    result = vppbench.backtest(engine(replace(case, start=datetime(2025, 6, 23, tzinfo=UTC))))
    assert day.mean() <= result.peaks["grid"]["2025-07"] <= 1.1 * day.mean()


@ENGINES
def test_after_a_shortage_storage_is_kept_full_for_the_next(engine):
    demand = np.full(24 * 30, 2.0)
    demand[[30, 31, 24 * 25, 24 * 25 + 1]] = 5
    case = like_days(demand, 1, markets=[Market("grid", 50, import_limit=3)], value_of_lost_load=1e5)
    case = engine(replace(case, storage=[BATTERY], start=datetime(2025, 6, 6, tzinfo=UTC)))
    assert vppbench.dispatch_frame(case, vppbench.backtest(case))["unserved"].iloc[48:].sum() == pytest.approx(0)


@ENGINES
def test_a_cycle_limit_is_kept_and_lasts_to_the_end(engine):
    tariff = {"energy": [{"price": 100, "when": "08:00-20:00"}, {"price": 40}]}
    case = like_days(np.full(24, 2.0), 30, markets=[Market("grid", tariff=tariff)], value_of_lost_load=1e4)
    case = engine(replace(case, storage=[replace(case.storage[0], max_cycles=365 / 2)]))
    result = vppbench.backtest(case)
    discharged = vppbench.dispatch_frame(case, result)["discharge:battery"].to_numpy()
    assert 0.9 * 365 / 2 <= result.cycles["battery"] <= 365 / 2 * (1 + 1e-9)
    assert discharged[-24 * 10 :].sum() >= 0.2 * discharged.sum()
    assert vppbench.backtest(case, controller="self-consumption").cycles["battery"] == 0


def test_vans_wait_for_the_night_rate_and_under_the_rule_do_not():
    days = [datetime(2025, 6, day, tzinfo=UTC) for day in range(2, 8)]
    vans = Load(
        "vans", sessions=[(day + timedelta(hours=16), day + timedelta(hours=30), 6) for day in days], charger_power=2
    )
    tariff = {"energy": [{"price": 100, "when": "08:00-20:00"}, {"price": 40}]}
    case = like_days(np.zeros(24), 7, markets=[Market("grid", tariff=tariff)], storage=[], loads=[vans])
    result = vppbench.backtest(case)
    assert (result.upper_bound, result.unmanaged_cost) == pytest.approx((36 * 40, 36 * 100))
    assert result.backtest.ladder["self-consumption"].cost == pytest.approx(36 * 100)
    with pytest.raises(vppbench.InputError, match="load 'vans': a backtest needs a value_of_lost_load"):
        vppbench.backtest(replace(case, loads=[replace(vans, max_power=1)]))


def test_each_scenario_is_run_as_if_it_were_alone():
    case, plan = site(), {"roof": 0.1, "battery": {"power": 0.03, "energy": 0.06}}
    futures = [Scenario("usual", 0.75), Scenario("dull", 0.25, scale={"sun": 0.3})]
    dull = replace(case, profiles={"sun": 0.3 * case.profiles["sun"]})
    alone = [vppbench.backtest(one, plan).upper_bound for one in (case, dull)]
    together = vppbench.backtest(replace(case, scenarios=futures), plan)
    assert together.upper_bound == pytest.approx(0.75 * alone[0] + 0.25 * alone[1])


def test_a_run_that_gains_by_ending_full_claims_no_bound():
    case = like_days([1.0, 1.0], 1, markets=[Market("grid", "spot")], prices={"spot": np.array([-400.0, -500.0])})
    result = vppbench.backtest(case)
    assert result.upper_bound < optimum(case)
    assert result.lower_bound == -math.inf
    assert "ending with energy in storage" in result.warnings[0]
