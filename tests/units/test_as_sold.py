"""Units as they are sold, in whole modules and under a warranty on cycles; and storage with an inflow."""

import math
from dataclasses import replace

import highspy
import numpy as np
import pytest

import vppbench
from tests.conftest import seeds
from tests.plain_model import optimum
from tests.random_cases import tolerance
from tests.random_plants import plant_case, plant_optimum
from tests.studies.test_ranges import assert_encloses
from tests.units.test_loads import EXACT, audited
from vppbench import Case, Generator, InputError, Market, Settings, Storage

SPOT = np.tile([10.0, 60, 10, 30], 6)


def trader(**terms):
    """A battery of an hour, which could earn 50 and 20 for a MWh in every four hours."""
    battery = Storage("battery", **{"power_cost": 1, "energy_cost": 1, "hours": 1, "max_capacity": 1} | terms)
    markets = [Market("grid", "spot", "spot")]
    return Case(prices={"spot": SPOT}, markets=markets, storage=[battery], investment_cost_per="horizon")


@pytest.mark.parametrize(("cycles", "earned"), [(math.inf, 6 * 70), (8, 6 * 50 + 2 * 20), (2.5, 2.5 * 50)])
def test_a_cycle_limit_leaves_the_best_cycles_and_still_runs_by_dynamic_programming(cycles, earned, monkeypatch):
    monkeypatch.setattr("vppbench.dispatch.pricing.Simplex", None)
    monkeypatch.setattr("vppbench.methods.benders.Simplex", None)
    result = vppbench.solve(trader(max_cycles=365 * cycles), EXACT)
    assert (result.method, result.upper_bound) == ("benders", pytest.approx(2 - earned))
    assert result.summary()["cycles"] == {"battery": pytest.approx(365 * min(cycles, 12))}


def test_the_audit_catches_a_cycle_too_many_and_more_inflow_than_there_is():
    assert "more than its max_cycles allow" in str(audited(trader(max_cycles=365), ("discharge", "battery"), 0.01))
    assert "the inflow to 'battery' runs beyond" in str(audited(trader(inflow=0.1), ("stored_inflow", "battery"), 0.1))


def test_cycles_are_in_the_terminal_a_stored_run_and_a_sweep(cli):
    vppbench.write_case(trader(), "case")
    assert "cycles a year" in (shown := cli("solve", "case").out) and "4,380" in shown
    swept = cli("sweep", "case", "--vary", "battery.max_cycles=2 cycles/day,1000", "--threads", 1)
    assert "battery, cycles a year" in swept.out
    found = vppbench.sweep(trader(), {"battery.max_cycles": ["2 cycles/day", 1000]}, Settings(threads=1), "store")
    assert found.to_frame()["cycles:battery"].tolist() == pytest.approx([730, 1000])
    assert vppbench.load_run(found.runs[0].path).result.cycles == {"battery": pytest.approx(730)}


def test_inflow_is_stored_or_spilt(tmp_path):
    dam = Storage("dam", 1e9, 1e9, existing_capacity=2, existing_energy=3, max_capacity=0, inflow="river")
    case = Case(
        demand=np.full(3, 2.0),
        profiles={"river": np.array([9.0, 0, 0])},
        generators=[Generator("gas", 0, 50)],
        storage=[dam],
        value_of_lost_load=900,
    )
    table = vppbench.dispatch_frame(case, result := vppbench.solve(case, EXACT))
    assert (result.upper_bound, table["spill:dam"].sum()) == pytest.approx((50, 4))
    page = vppbench.write_report(vppbench.save_run(case, result, tmp_path), tmp_path / "page.html").read_text()
    assert "inflow: 83%" in page


def test_an_inflow_column_of_words_that_name_no_series_is_passed_over_as_it_was(folder):
    storage = "name,power_cost,energy_cost{}\nbattery,9000,900{}\n"
    plain, worded = (
        vppbench.load_case(folder(timeseries="demand\n1\n", storage=storage.format(*more)))
        for more in (("", ""), (",inflow,unit_size", ",none,large"))
    )
    assert worded.fingerprint == plain.fingerprint and len(worded.warnings) == 2


def test_with_hours_the_power_is_whole_in_both_modules():
    case = trader(hours=3, unit_energy=0.3, unit_size=0.25, max_capacity=1.4)
    assert vppbench.solve(case).storage["battery"] == {"power": 1, "energy": 3, "charge": 1}
    assert vppbench.solve(trader(unit_size=0.1, max_capacity=0.35)).storage["battery"]["power"] == 0.3


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"unit_size": 2}, "unit_size: 2.0: is larger than max_capacity"),
        ({"unit_energy": 6, "max_energy": 5, "hours": None}, "unit_energy: 6.0: is larger than max_energy"),
        ({"unit_energy": 3}, "makes a module of 3 MW. That is larger than max_capacity"),
        ({"unit_size": 0.6, "min_capacity": 0.7}, "has no whole multiple from min_capacity"),
        ({"unit_size": 0.1, "unit_energy": 0.1 * math.pi}, "fits no whole number of its unit_size"),
        ({"unit_size": -1}, "must be above 0"),
        ({"max_cycles": 0}, "must be above 0"),
        ({"inflow": -1}, "must not be negative"),
    ],
)
def test_bad_input_is_refused_with_its_cause(terms, message):
    with pytest.raises(InputError, match=message):
        trader(**terms)


def test_a_module_larger_than_the_maximum_exits_with_2(folder, cli):
    generators = "name,investment_cost,operating_cost,max_capacity,unit_size\nwind,9e4,0,4 MW,4200 kW\n"
    outcome = cli("solve", folder(generators=generators, timeseries="demand\n1\n"))
    assert outcome.code == 2 and "line 2, column 'unit_size': '4200 kW': is larger than" in " ".join(
        outcome.err.split()
    )


def test_evaluate_and_verify_refuse_part_of_a_module(tmp_path):
    case = trader(unit_size=0.25)
    assert vppbench.evaluate(case, {"battery": {"power": 0.75}}).is_allowed
    broken = vppbench.evaluate(case, {"battery": {"power": 0.6}})
    assert "no whole number of modules of 0.25" in broken.broken_rules[0] and broken.cost == pytest.approx(0.6 * -418)
    run = vppbench.load_run(vppbench.save_run(case, vppbench.solve(case), tmp_path))
    changed = replace(run.result, storage={"battery": {"power": 0.6, "energy": 0.6, "charge": 0.6}})
    assert "no whole multiple of 0.25" in vppbench.verify(replace(run, result=changed), case).failures[0]


def solved(seed, parts):
    """A random case and its optimum, if it has one that can be proven."""
    case = plant_case(seed, parts)
    try:
        vppbench.check(case)
    except InputError:
        pytest.skip("the case is refused")
    return case, optimum(case) if parts else plant_optimum(seed)


@pytest.mark.parametrize("seed", [seed for seed in seeds(18, 240) if seed % 6 in (0, 4, 5)])
def test_ranges_in_modules_are_the_plain_model_s(seed):
    case, best = solved(seed, ("modules",))
    found = vppbench.ranges(case, 0.03, settings=Settings(threads=1))
    assert found.status == "converged"
    assert_encloses(case, found.summary(), best)


@pytest.mark.parametrize("seed", sorted({*seeds(16, 200), 22}))
def test_an_exported_model_and_a_written_case_have_the_optimum(seed, tmp_path):
    case, best = solved(seed, None)
    vppbench.export_model(case, path := tmp_path / ("model.mps", "model.lp")[seed % 2])
    highs = highspy.Highs()
    for option in (("output_flag", False), ("mip_rel_gap", 0.0), ("presolve", "off")):
        highs.setOptionValue(*option)
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(best, abs=100 * tolerance(case), rel=1e-5)
    assert optimum(vppbench.load_case(vppbench.write_case(case, tmp_path))) == pytest.approx(best, abs=tolerance(case))
