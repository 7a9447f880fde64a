"""The interior-point method on sites around hubs, from another path's end, and on zones that only buy."""

from dataclasses import replace

import numpy as np
import pytest

import vppbench
from tests.conftest import seeds
from tests.methods.test_planning import assert_verifies, cut_into_spans
from tests.plain_model import optimum
from tests.proofs import assert_proves
from tests.random_cases import tolerance
from tests.random_sites import sites_case
from vppbench import Case, Converter, Market, Settings, Storage
from vppbench.methods.boxed import Probe, solve_within
from vppbench.model.chains import Chains, Effort
from vppbench.model.fleet import Box, Fleet
from vppbench.results.solve import run_method, searched
from vppbench.solvers.interior.block import layout_of
from vppbench.solvers.interior.layout import layouts_of
from vppbench.solvers.interior.path import Path

EXAMPLES = vppbench.__path__[0] + "/case/examples"


def problem_of(case):
    fleet = Fleet(case)
    return Chains(fleet, Box(np.zeros(len(fleet.sizes)), fleet.maximum), fleet.weighting, Effort()).problem


def lay_out(monkeypatch, hub_rows):
    """Around this many rows, whatever that costs; as one band if None."""

    def layout(chain, is_careful):
        one_band, *others = layouts_of(chain.columns, len(chain.rhs))
        return one_band if hub_rows is None else others[min(hub_rows, len(others) - 1)]

    monkeypatch.setattr("vppbench.solvers.interior.path.layout_of", layout)
    monkeypatch.setattr("vppbench.solvers.interior.layout._UNKNOWNS_FOR_A_SITE", 99)
    monkeypatch.setattr("vppbench.solvers.interior.hub._LEAST_STEPS", 7)
    monkeypatch.setattr("vppbench.solvers.interior.hub._WORK_IN_A_RUN", 1)


@pytest.mark.parametrize("seed", seeds(6, 100))
def test_every_layout_takes_the_steps_that_one_band_does(seed, monkeypatch):
    problem = problem_of(sites_case(seed, 1 + seed % 2, 6, 60))

    def third_point(hub_rows, spans):
        lay_out(monkeypatch, hub_rows)
        cut_into_spans(monkeypatch, spans)
        path = Path(problem, 1, is_careful=False)
        for _ in range(3):
            path.step()
        return np.concatenate([path.variables, *(one.ravel() for b in path.blocks for one in (b.values, b.prices))])

    plain = third_point(None, 1)
    for hub_rows, spans in ((0, 1), (1, 1), (2, 4), (5, 2)):
        assert third_point(hub_rows, spans) == pytest.approx(plain, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("seed", seeds(4, 200))
def test_around_a_hub_the_bounds_enclose_the_plain_model(seed, monkeypatch, tmp_path):
    monkeypatch.setattr("vppbench.dispatch.interior._SMALL", 0)
    lay_out(monkeypatch, 1 + seed % 2)
    case = sites_case(seed, 1 + seed % 2, 4)
    best, result = optimum(case), vppbench.solve(case, Settings(gap=1e-4))
    assert (result.status, result.method) == ("converged", "interior") and "stalled" not in str(result.warnings)
    assert result.lower_bound - tolerance(case) <= best <= result.upper_bound + tolerance(case)
    assert sum(site["cost"] for site in result.sites.values()) == pytest.approx(result.upper_bound, abs=tolerance(case))
    assert_verifies(case, result, tmp_path)
    assert_proves(case, best, seed)


@pytest.mark.parametrize(("example", "least_sites"), [("community", 6), ("depot", 10)])
def test_it_finds_the_sites_of_a_village_and_the_cars_of_a_depot(example, least_sites):
    (chain,) = problem_of(vppbench.load_case(f"{EXAMPLES}/{example}")).chains
    layout = layout_of(chain)
    assert 1 <= layout.hub.size <= 2 and max(alike.shape[1] for alike in layout.sites) >= least_sites


def test_a_path_that_starts_from_another_proves_the_same_in_fewer_steps(monkeypatch):
    monkeypatch.setattr("vppbench.dispatch.interior._SMALL", 0)
    settings, taken, step, steps = Settings(gap=1e-4), [], Path.step, np.zeros(2)
    monkeypatch.setattr(Path, "step", lambda *given: taken.append(1) or step(*given))
    for seed in range(4):
        best, search = searched("interior", sites_case(seed, 1, 4, 200, False), settings, is_timed_only=True)
        box, found = Box(np.zeros(len(search.fleet.sizes)), search.fleet.maximum.copy()), []
        box.upper[0] = 0.9 * best.capacities["roof 0"]
        for number, start in enumerate((None, search.waypoint)):
            taken.clear()
            found.append(solve_within(search.fleet, box, settings, Probe(lambda *_: False, start)))
            steps[number] += len(taken)
        cold, warm = found
        assert cold.status == warm.status == "converged" and warm.lower <= cold.upper and cold.lower <= warm.upper
    assert steps[1] < steps[0]


def test_a_long_run_estimates_its_gap_until_it_has_a_plan(monkeypatch):
    monkeypatch.setattr("vppbench.dispatch.interior._SMALL", 0)
    result = run_method("interior", sites_case(1, 1, 4, 200, False), Settings(gap=1e-5), is_timed_only=True)
    *_, before, last = result.history
    true_gap = (result.upper_bound - before.lower_bound) / abs(result.upper_bound)
    assert last.estimated_gap is None and true_gap / 3 <= before.estimated_gap < min(before.gap, 0.01)


@pytest.mark.parametrize(("change", "rows"), [({}, 2), ({"import_limit": 1.2}, 3), ({"sell_price": 1}, 3)])
def test_a_zone_that_only_buys_needs_no_row(change, rows):
    random = np.random.default_rng(0)
    case = Case(
        demand={"heat": random.uniform(0, 2, 30)},
        prices={
            "gas": random.uniform(20, 60, 30),
            "spot": random.uniform(-20, 200, 30),
            "cop": random.uniform(2, 4, 30),
        },
        markets=[
            replace(Market("gas", "gas", emissions=0.2, zone="gas"), **change),
            Market("grid", "spot", zone="power"),
        ],
        converters=[
            Converter("boiler", "gas", "heat", 0.9, investment_cost=3e4),
            Converter("pump", "power", "heat", "cop", investment_cost=9e4),
        ],
        storage=[Storage("tank", 2000, 3000, zone="heat")],
        value_of_lost_load=900,
        co2_price=50,
    )
    assert len(problem_of(case).chains[0].rhs) == rows
    best, result = optimum(case), vppbench.interior(case, Settings(gap=1e-8))
    assert (result.lower_bound, result.upper_bound) == pytest.approx((best, best), rel=2e-8) and not result.warnings
    assert_proves(case, best, 0)
