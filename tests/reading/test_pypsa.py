"""PyPSA as the independent judge of the importer, and of storage."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pypsa
import pytest

import vppbench
from tests.conftest import seeds
from tests.reading.random_networks import is_odd, random_network
from vppbench import Settings
from vppbench.reading.pypsa.attributes import KINDS, is_known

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


def modules_and_inflow(n):
    n.generators.loc[["1", "gas"], "p_nom_mod"] = 7.0, 0.25
    n.storage_units.loc["battery", "p_nom_mod"] = 2.0
    n.stores.loc["cavern", "e_nom_mod"] = 90.0
    n.links.loc["out", "p_nom_mod"] = 3.0
    n.storage_units_t.inflow["pumped"] = np.random.default_rng(1).uniform(0, 3, STEPS)


def imported(n, cli, *flags):
    n.export_to_csv_folder("source")
    return cli("import", "pypsa", "source", "case", *flags)


@pytest.mark.parametrize(
    ("change", "shedding", "flags"),
    [
        (id, True, []),
        (reweigh, False, []),
        (second_bus, True, ["--merge-buses"]),
        (second_bus, True, []),
        (modules_and_inflow, True, []),
    ],
)
def test_an_import_has_pypsas_optimum(change, shedding, flags, cli):
    n = network(shedding)
    change(n)
    n.optimize(log_to_console=False, include_objective_constant=True, mip_rel_gap=0)
    assert imported(n, cli, *flags).code == 0
    found = cli("solve", "case", "--gap", 1e-8, "--json").json
    assert found["upper_bound"] == pytest.approx(n.objective, rel=1e-7)
    assert found["storage"]["cavern"]["power"] > 0
    assert vppbench.load_case("case").start.year == 2030


@pytest.mark.parametrize("seed", seeds(8, 36))
def test_a_random_network_has_pypsas_objective_or_is_odd_and_refused(seed, tmp_path):
    n = random_network(seed)
    try:
        case = vppbench.import_pypsa(n)
    except vppbench.InputError:
        assert is_odd(seed)
        return
    _, condition = n.optimize(log_to_console=False, include_objective_constant=True)
    result = vppbench.solve(case, Settings(gap=1e-7))
    assert any("made up" in warning for warning in result.warnings) == (condition != "optimal")
    assert condition != "optimal" or result.upper_bound == pytest.approx(n.objective, rel=2e-6)
    if seed < 12:
        file = tmp_path / ("network.nc" if n.has_scenarios or seed % 2 else "folder")
        (n.export_to_netcdf if file.suffix else n.export_to_csv_folder)(file)
        assert replace(vppbench.import_pypsa(file), risk=case.risk).fingerprint == case.fingerprint


def setting(table, name, attribute, value):
    def change(n):
        getattr(n, table).loc[name, attribute] = value

    return change


def varying_wear(n):
    n.storage_units_t.marginal_cost["battery"] = np.arange(STEPS, dtype=float)


def second_store_in_series(n):
    n.add("Bus", "ch4")
    n.add("Store", "tank", bus="ch4", e_nom_extendable=True, e_cyclic=True)
    n.links.loc["out", "bus1"] = "ch4"
    n.add("Link", "turbine", bus0="ch4", bus1="el", p_nom_extendable=True)


def unavailable_at_times(n):
    n.links_t.p_max_pu["in"] = (np.arange(STEPS) % 3 > 0) * 1.0


@pytest.mark.parametrize(
    "change",
    [
        setting("links", "in", "p_nom_max", 3.0),
        lambda n: n.add("Load", "trucks", bus="h2", p_set=1),
        second_store_in_series,
        unavailable_at_times,
    ],
)
def test_links_that_make_no_storage_are_converters(change):
    change(n := network())
    case = vppbench.import_pypsa(n)
    n.optimize(log_to_console=False, include_objective_constant=True)
    assert {"in", "out"} <= {unit.name for unit in case.converters} and not case.lines
    assert vppbench.solve(case, Settings(gap=1e-7)).upper_bound == pytest.approx(n.objective, rel=2e-6)


def loop(n):
    second_bus(n)
    n.lines.loc["wire", "s_nom"] = 0.4
    n.add("Line", "spare", bus0="far", bus1="el", x=9.0, s_nom=5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (loop, "'spare': closes a loop"),
        (setting("generators", "gas", "committable", True), "'gas': committable"),
        (setting("generators", "gas", "p_min_pu", 0.3), "'gas': p_min_pu"),
        (setting("generators", "gas", "ramp_limit_up", 0.3), "'gas': ramp_limit_up"),
        (setting("generators", "gas", "e_sum_min", 1.0), "'gas': e_sum_min"),
        (setting("storage_units", "battery", "cyclic_state_of_charge", False), "'battery': cyclic_state_of_charge"),
        (setting("buses", "el", "nom_max_wind", 20.0), "'el': has nom_max_wind"),
        (setting("links", "in", "p_min_pu", 0.1), "'in': has a p_min_pu above 0"),
        (setting("links", "in", "p_min_pu", -1.0), "'in': goes backwards with an efficiency"),
        (setting("generators", "gas", "p_min_pu", -0.3), "'gas': is extendable and goes both ways"),
        (lambda n: n.add("Link", "three", bus0="el", bus1="h2", bus2="el", bus3="h2"), "'three': has bus3"),
        (
            lambda n: n.add("Link", "mix", bus0="el", bus1="h2", bus2="el", efficiency2=-1),
            "'mix': has an efficiency of 0",
        ),
        (setting("snapshot_weightings", "2030-01-02 00:00", "objective", 1.0), "differs from the first snapshot's"),
        (varying_wear, "'battery': marginal_cost varies in time"),
        (lambda n: n.add("GlobalConstraint", "co2", sense=">=", constant=0), "'co2'"),
        (lambda n: n.add("ShuntImpedance", "coil", bus="el", g=1), "shunt impedances, such as 'coil'"),
    ],
)
def test_what_a_case_cannot_represent_is_refused_by_name(change, message, cli, tmp_path):
    n = network()
    change(n)
    outcome = imported(n, cli)
    assert (outcome.code, message in outcome.err) == (2, True), outcome
    assert not (tmp_path / "case").exists()
    with pytest.raises(vppbench.InputError, match=message):
        vppbench.import_pypsa(n)


def test_transport_drops_power_flow_and_says_so(cli):
    n = network()
    loop(n)
    n.add("Generator", "far shedding", bus="far", p_nom=9, marginal_cost=500)
    assert "power flow is dropped for 'spare'" in imported(n, cli, "--transport").err
    n.optimize(log_to_console=False, include_objective_constant=True)
    assert cli("solve", "case", "--json").json["upper_bound"] < 0.99 * n.objective


def test_a_users_own_column_is_passed_over_unless_it_may_be_a_newer_pypsas(cli, tmp_path):
    n = network()
    expected = vppbench.import_pypsa(n).fingerprint
    n.generators["p_nom_max (kW)"], n.generators["wear_limit"] = 1.0, 2.0
    assert "'p_nom_max (kW)', 'wear_limit': no attribute of PyPSA's" in imported(n, cli).err
    assert vppbench.load_case("case").fingerprint == expected
    (tmp_path / "source" / "network.csv").write_text("name,pypsa_version\nn,7.0.0\n")
    with pytest.raises(vppbench.InputError, match="has wear_limit, which the importer does not know"):
        vppbench.import_pypsa("source")


@pytest.mark.parametrize(("name", "cost"), [("Watershed hydro", 900), ("garden shed", 5), ("Slackwater", 900)])
def test_a_plant_is_not_taken_for_load_shedding_by_its_name(name, cost):
    n = network(shedding=False)
    n.add("Generator", name, bus="el", p_nom=99, marginal_cost=cost)
    case = vppbench.import_pypsa(n)
    assert (case.generators[-1].name, case.lost_load_is_assumed) == (name, True)
    assert "took 'load shedding' for load shedding" in " ".join(vppbench.import_pypsa(network()).warnings)


def test_a_run_says_if_it_sheds_load_at_a_value_that_was_made_up(cli, tmp_path):
    n = pypsa.Network()
    n.add("Bus", "b")
    n.add("Load", "l", bus="b", p_set=5)
    n.add("Generator", "g", bus="b", p_nom=3, marginal_cost=1)
    imported(n, cli)
    outcome = cli("solve", "case", "--json")
    page = tmp_path / cli("report", outcome.json["run"]).out.split()[-1]
    for said in (outcome.err, outcome.json["warnings"][0], page.read_text()):
        assert "2 MWh go unserved at a value of lost load of 10000, which is made up" in said
    imported(n, cli, "--force", "--value-of-lost-load", 10_000)
    assert "made up" not in cli("solve", "case").err


def test_the_names_need_not_be_the_first_column(tmp_path):
    network().export_to_csv_folder(tmp_path)
    before, table = vppbench.import_pypsa(tmp_path), pd.read_csv(tmp_path / "generators.csv", dtype=str)
    table.iloc[:, ::-1].to_csv(tmp_path / "generators.csv", index=False)
    assert vppbench.import_pypsa(tmp_path).fingerprint == before.fingerprint


def test_a_damaged_file_is_bad_input(cli, tmp_path):
    (tmp_path / "network.nc").write_text("name\n")
    outcome = cli("import", "pypsa", "network.nc", "case")
    assert (outcome.code, "PyPSA cannot read it" in outcome.err) == (2, True), outcome


def test_the_importer_knows_every_attribute_of_pypsas_and_its_default():
    components = pypsa.Network().components
    for kind, known in KINDS.items():
        defaults = components[kind].defaults.default
        assert [attribute for attribute in defaults.index if not is_known(kind, attribute)] == []
        for attribute, assumed in (known.read | known.neutral).items():
            if attribute in defaults.index:
                default = defaults[attribute]
                expected = assumed if isinstance(assumed, str) else pytest.approx(assumed, nan_ok=True)
                assert (default if isinstance(default, str) else float(default)) == expected, (kind, attribute)
