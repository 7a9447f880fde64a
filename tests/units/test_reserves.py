"""Reserves by hand, and what can be wrong in them."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

import vppbench
from tests.units.test_loads import EXACT, audited
from vppbench import Case, Market, Reserve, Storage

BATTERY = Storage("battery", 1e9, 1e9, None, None, 0.8, 0.5, existing_capacity=10, existing_energy=8, max_capacity=0)


def plant(*reserves, ready=(1.0,) * 8, storage=(BATTERY,), **fields):
    """Energy costs so much that the battery stands still."""
    return Case(
        prices={"ready": np.array(ready)}, markets=[Market("grid", 1e4)], storage=storage, reserves=reserves, **fields
    )


def offers(case):
    return vppbench.dispatch_frame(case, vppbench.solve(case, EXACT))["reserve:r"].tolist()


@pytest.mark.parametrize(
    ("terms", "megawatts"),
    [
        ({}, 10),
        ({"limit": 3}, 3),
        ({"direction": "up", "duration": 1}, 8 * 0.5),
        ({"direction": "down", "duration": 2}, 8 / 0.8 / 2),
        ({"duration": 1}, 8 / (1 / 0.5 + 0.8)),
    ],
)
def test_an_offer_is_within_the_power_the_limit_and_what_the_level_can_keep_up(terms, megawatts):
    result = vppbench.solve(plant(Reserve("r", 7, **terms)), EXACT)
    assert result.reserves["r"] == pytest.approx({"mean_mw": megawatts, "revenue": 7 * 8 * megawatts})
    assert result.upper_bound == pytest.approx(-7 * 8 * megawatts) == result.baseline_cost
    assert result.baseline.reserve_revenue == pytest.approx(result.reserve_revenue)


def test_an_offer_is_constant_through_each_block_from_local_midnight():
    ready = [5.0, -1, -1, -1, 4, -1, -1, -2]
    case = plant(Reserve("r", "ready", block_hours=4), ready=ready, start=datetime(2025, 1, 1, 1, tzinfo=UTC))
    assert offers(case) == pytest.approx([10, 10, 10, 10, 10, 10, 10, 0], abs=1e-5)
    in_berlin = replace(case, timezone="Europe/Berlin")
    assert offers(in_berlin) == pytest.approx([10, 10, 10, 10, 10, 10, 0, 0], abs=1e-5)
    assert in_berlin.fingerprint != case.fingerprint


def test_the_limit_is_for_all_storage_together_and_only_those_named_offer():
    storage = [BATTERY, replace(BATTERY, name="small, old", existing_capacity=3)]
    assert offers(plant(Reserve("r", 1, limit=12), storage=storage))[0] == pytest.approx(12)
    for units, megawatts in ((["small, old"], 3), ("battery; small, old", 13), ("Battery ", 10)):
        assert offers(plant(Reserve("r", 1, units=units), storage=storage))[0] == pytest.approx(megawatts)


@pytest.mark.parametrize(
    ("terms", "key", "moved", "rule"),
    [
        ({}, "offer:battery", 1.0, "lacks the power for its offers up"),
        ({"direction": "down", "duration": 2}, "offer:battery", 1.0, "cannot keep up its offers down"),
        ({"limit": 3}, "offer:battery", 1.0, "the reserve 'r' runs beyond"),
        ({"block_hours": 4}, "block:battery", -1.0 * (np.arange(8) == 2), "changes within a block"),
    ],
)
def test_the_audit_catches_an_offer_that_breaks_a_rule(terms, key, moved, rule):
    assert rule in str(audited(plant(Reserve("r", 7, **terms)), (key, "r"), moved))


def test_a_reserve_that_pays_for_any_size_is_named_as_a_way_to_end_that():
    with pytest.raises(vppbench.InputError, match="the max_capacity of 'new', the limit of 'r'"):
        vppbench.solve(plant(Reserve("r", 7), storage=[Storage("new", 100, 100)]))


@pytest.fixture
def merchant(folder):
    def write(reserves, storage="name,power_cost,energy_cost,max_capacity\nbattery,9000,900,5\n"):
        series = "spot,ready (EUR/kW/h)\n20,0.004\n90,0.009\n"
        markets = "name,buy_price,sell_price\ngrid,spot,spot\n"
        return folder(timeseries=series, markets=markets, reserves=reserves, **{"storage": storage} if storage else {})

    return write


def test_prices_are_read_per_mw_and_hour_however_they_are_written(merchant):
    table = "name,price,direction\na,ready,UP\nb,9 EUR/MW/h,\nc,9 EUR/MWh,\nd,6.57 EUR/kW/month,\n"
    case = vppbench.load_case(merchant(table))
    assert (case.prices["ready"].tolist(), [one.price for one in case.reserves[1:]]) == ([4, 9], [9, 9, 9])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["name,price,block_hours\nr,5,1.5\n"], "block_hours: 1.5: is no whole number of the case's steps"),
        (["name,price,block_hours\nr,5,15 min\n"], "is no whole number of the case's steps"),
        (["name,price,units\nr,5,batery\n"], "the case has no storage named 'batery'; did you mean 'battery'?"),
        (["name,price,units\nr,5,gas\n"], "the case has no storage named 'gas'"),
        (["name,price\nr,5\n", None], "only storage can offer a reserve, and the case has none"),
        (["name,price,direction\nr,5,sideways\n"], "must be 'both' or 'up' or 'down'"),
        (["name,direction\nr,up\n"], "the column 'price' is required"),
    ],
)
def test_bad_input_is_refused_with_its_cause(merchant, cli, arguments, message):
    outcome = cli("solve", merchant(*arguments))
    assert outcome.code == 2 and message in " ".join(outcome.err.split()), outcome


def test_the_page_has_each_revenue_and_what_it_assumes_and_a_backtest_is_refused_by_name(merchant, cli, tmp_path):
    case = merchant("name,price,direction\n<b>up,ready,up\ndown,3,down\n")
    found = cli("solve", case, "--json").json
    assert list(found["reserves"]) == ["<b>up", "down"] and cli("verify", found["run"]).code == 0
    page = vppbench.write_report(vppbench.load_run(found["run"]), tmp_path / "page.html").read_text()
    assert "&lt;b&gt;up" in page and "every offer is taken at these prices and that none is called" in page
    refused = cli("backtest", case)
    assert refused.code == 2 and "cannot be backtested with '<b>up'" in " ".join(refused.err.split())
