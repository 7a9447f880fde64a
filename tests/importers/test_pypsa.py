"""PyPSA as the independent judge of the importer, of storage, and of the peers' own network."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pypsa
import pytest

import vppbench
from tests.plain_model import optimum
from tests.random_cases import random_case, tolerance
from vppbench import Settings
from vppbench.bench.peers import score_plan, solve_with_pypsa

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
STEPS = 32


def network(shedding=True):
    random, n = np.random.default_rng(0), pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=STEPS, freq="3h"))
    n.snapshot_weightings.loc[:, :] = 3.0
    n.add("Bus", ["el", "h2"])
    n.add("Load", "homes", bus="el", p_set=random.uniform(5, 20, STEPS))
    n.add("Load", "plant", bus="el", p_set=2)
    extendable = {"bus": "el", "p_nom_extendable": True}
    wind = random.random(STEPS) * (np.arange(STEPS) < 20)
    n.add("Generator", "1", **extendable, capital_cost=200, fom_cost=20, p_max_pu=wind)
    annuity = {"overnight_cost": 4e6, "discount_rate": 0.05, "lifetime": 20}
    n.add("Generator", "gas", **extendable, **annuity, marginal_cost=90, p_nom=1, p_nom_min=1, p_nom_max=30)
    n.add("Generator", "old", bus="el", p_nom=3, p_max_pu=0.8, marginal_cost=40, capital_cost=999)
    n.add("Generator", "retired", bus="el", p_nom=99, active=False)
    if shedding:
        n.add("Generator", "load shedding", bus="el", p_nom=1e9, sign=1e-3, marginal_cost=0.5)
    losses = {"efficiency_store": 0.9, "efficiency_dispatch": 0.95, "cyclic_state_of_charge": True}
    n.add("StorageUnit", "battery", **extendable, **losses, capital_cost=150, max_hours=4, p_nom_max=5)
    n.add("StorageUnit", "pumped", bus="el", **losses, p_nom=1, max_hours=6)
    n.add("Store", "cavern", bus="h2", e_nom_extendable=True, e_cyclic=True, capital_cost=1)
    n.add("Link", "in", bus0="el", bus1="h2", efficiency=0.7, p_nom_extendable=True, capital_cost=100)
    n.add("Link", "out", bus0="h2", bus1="el", efficiency=0.5, p_nom_extendable=True, capital_cost=80)
    return n


def reweigh(n):
    n.snapshot_weightings["objective"] = 30.0


def second_bus(n):
    n.add("Bus", "far")
    n.add("Line", "wire", bus0="el", bus1="far", x=0.1, s_nom=1e5)
    n.add("Load", "village", bus="far", p_set=1)


@pytest.mark.parametrize(
    ("change", "shedding", "flags"), [(id, True, []), (reweigh, False, []), (second_bus, True, ["--merge-buses"])]
)
def test_an_import_has_pypsas_optimum(change, shedding, flags, cli):
    n = network(shedding)
    change(n)
    n.optimize(log_to_console=False, include_objective_constant=True)
    n.export_to_csv_folder("source")
    assert cli("import", "pypsa", "source", "case", *flags).code == 0
    found = cli("solve", "case", "--gap", 1e-8, "--json").json
    assert found["upper_bound"] == pytest.approx(n.objective, rel=1e-7)
    assert found["storage"]["cavern"]["power"] > 0
    assert vppbench.load_case("case").start.year == 2030


def setting(table, name, attribute, value):
    def change(n):
        getattr(n, table).loc[name, attribute] = value

    return change


def varying_cost(n):
    n.generators_t.marginal_cost["gas"] = np.arange(STEPS, dtype=float)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (second_bus, "--merge-buses"),
        (setting("generators", "gas", "committable", True), "'gas': committable"),
        (setting("generators", "gas", "p_min_pu", 0.3), "'gas': p_min_pu"),
        (setting("generators", "gas", "ramp_limit_up", 0.3), "'gas': ramp_limit_up"),
        (setting("storage_units", "battery", "cyclic_state_of_charge", False), "'battery': cyclic_state_of_charge"),
        (setting("stores", "cavern", "standing_loss", 0.01), "'cavern': standing_loss"),
        (setting("links", "in", "p_nom_max", 3.0), "'in': charging power"),
        (setting("snapshot_weightings", "2030-01-02 00:00", "objective", 1.0), "snapshots.csv, line 10"),
        (varying_cost, "'gas': marginal_cost varies in time"),
        (lambda n: n.add("GlobalConstraint", "co2", sense="<=", constant=0), "'co2'"),
        (lambda n: n.add("Load", "trucks", bus="h2", p_set=1), "link-store-link"),
    ],
)
def test_what_a_case_cannot_represent_is_refused_by_name(change, message, cli, tmp_path):
    n = network()
    change(n)
    n.export_to_csv_folder("source")
    outcome = cli("import", "pypsa", "source", "case")
    assert (outcome.code, message in outcome.err) == (2, True), outcome
    assert not (tmp_path / "case").exists()


def test_every_default_that_the_importer_assumes_is_pypsas():
    from vppbench.importers.pypsa.folder import _NEUTRAL

    components = pypsa.Network().components
    for kind, neutral in _NEUTRAL.items():
        defaults = components[kind].defaults.default
        for attribute in set(neutral) & set(defaults.index):
            assert float(defaults[attribute]) == pytest.approx(neutral[attribute], nan_ok=True), (kind, attribute)


@pytest.mark.parametrize("seed", [2, 3, 5])
def test_the_peer_solves_our_problem_without_its_minimum_sizes(seed):
    case = random_case(seed, storage=True)
    relaxed = replace(
        case,
        generators=[replace(unit, min_capacity=0) for unit in case.generators],
        storage=[replace(unit, min_capacity=0) for unit in case.storage],
    )
    found = score_plan(case, solve_with_pypsa(case, Settings(solver="highs")))
    assert found["plan_cost"] == pytest.approx(optimum(relaxed), abs=10 * tolerance(case))


def test_typical_days_are_exact_where_the_days_repeat():
    days = np.random.default_rng(0).random((2, 2, 24))[:, [0, 1, 1, 0, 1, 1]].reshape(2, -1)
    case = vppbench.Case(
        demand=days[0] * 10,
        profiles={"wind": days[1]},
        generators=[vppbench.Generator("wind", 9e4, 0, profile="wind"), vppbench.Generator("gas", 6e4, 90)],
        value_of_lost_load=3000,
    )
    found = score_plan(case, solve_with_pypsa(case, Settings(solver="highs"), typical_days=2))
    assert found["plan_cost"] == pytest.approx(optimum(case), rel=1e-6)
