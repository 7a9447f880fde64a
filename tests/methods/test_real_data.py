"""Public data with known answers, in the folder that VPPBENCH_DATA names (see docs/benchmarks.md)."""

import json
import math
import os
from dataclasses import replace
from pathlib import Path

import pytest

import vppbench
from vppbench import Settings

DATA = Path(os.environ.get("VPPBENCH_DATA", "no data")).resolve()
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="VPPBENCH_DATA is not set")


@pytest.mark.parametrize(
    ("name", "gap", "low", "high"),
    [
        ("cases/rts-gmlc", 1e-4, 1_385_186_394, 1_385_217_655),
        ("cases/britain-8-years", 1e-4, 103_333_804_659, 103_333_804_661),
        ("cases/model-energy", 1e-4, 8_078_135_674, 8_078_135_676),
        ("cases/rts-gmlc-battery", 1e-3, 1_358_067_223, 1_367_213_840),
        ("cases/hospital", 1e-4, 114_613.151, 114_613.153),
        ("cases/swiss-site", 1e-4, 26_336.172, 26_336.174),
        ("cases/germany-merchant", 1e-4, -7_124_003.4, -7_124_003.2),
        ("cases/model-energy-volcano", 1e-4, 6_748_211_002, 6_748_211_004),
        ("cases/britain-storage", 1e-4, 182_672_497_931, 182_672_504_235),
        ("cases/britain-net-zero", 1e-4, 21_703_968_622, 21_703_969_793),
        ("cases/district-heat", 1e-4, 1_238_507.27, 1_238_507.29),
        ("cases/flensburg-chp", 1e-4, 25_102_051.09, 25_102_051.11),
        ("cases/la-store", 1e-4, 60_962.715, 60_962.716),
        ("cases/pge-hospital", 1e-4, 1_306_754.91, 1_306_754.92),
        ("cases/german-factory", 1e-4, 447_703.63, 447_703.65),
        ("cases/ev-garage", 1e-4, 9_822.9735, 9_822.9745),
        ("cases/caiso-reserves", 1e-4, -1_880_679.305, -1_880_679.295),
        ("cases/rts-gmlc-zones", 1e-3, 1_453_122_168, math.inf),
        ("exports/pypsa-model-energy", 1e-4, 8_078_135_674, 8_078_135_676),
    ],
)
@pytest.mark.parametrize("proof", [False, True])
def test_known_optima(name, gap, low, high, proof, tmp_path):
    case = (vppbench.import_pypsa if "pypsa" in name else vppbench.load_case)(DATA / name)
    result = vppbench.solve(case, Settings(gap=gap, proof=proof))
    assert result.status == "converged"
    assert result.lower_bound <= high
    assert result.upper_bound >= low
    assert vppbench.verify(path := vppbench.save_run(case, result, tmp_path), case).failures == ()
    assert result.is_proven_in_full == proof and path.stat().st_size < 20e6


@pytest.mark.parametrize(("name", "share"), [("swiss-site", 0.70), ("hospital", 0.96), ("germany-merchant", 0.94)])
def test_the_controller_keeps_most_of_the_saving(name, share, tmp_path):
    result = vppbench.backtest(case := vppbench.load_case(DATA / "cases" / name))
    assert share <= result.appraisal.saving / (result.baseline_cost - result.foresight_cost) < 1
    assert vppbench.verify(vppbench.save_run(case, result, tmp_path), case).failures == ()


@pytest.mark.parametrize(("without", "best"), [({}, 6_242_059_824), ({"scenarios": ()}, 5_845_665_748)])
def test_the_volcano_without_its_risk(without, best):
    result = vppbench.solve(replace(vppbench.load_case(DATA / "cases/model-energy-volcano"), risk=None, **without))
    assert result.lower_bound - 1 <= best <= result.upper_bound + 1
    assert result.gap <= 1e-4


@pytest.mark.parametrize("answer", sorted(DATA.glob("networks/*/optimum.txt")), ids=lambda path: path.parent.name)
def test_networks_that_are_easy_to_misread(answer):
    if answer.parent.name == "bus-capacity-limit":
        with pytest.raises(vppbench.InputError):
            vppbench.import_pypsa(answer.parent)
    else:
        result = vppbench.solve(vppbench.import_pypsa(answer.parent))
        rounding = 1e-9 if answer.parent.name in ("stores-in-series", "line-to-store") else 0
        assert result.upper_bound == pytest.approx(float(answer.read_text()))
        assert abs(result.unserved_mwh) <= rounding


def test_district_heat_gets_the_sizes_that_oemof_publishes():
    result = vppbench.solve(vppbench.load_case(DATA / "cases/district-heat"), Settings(gap=1e-7))
    assert [round(size, 1) for size in result.converters.values()] == [10.2, 6.0]


def test_the_hospital_gets_the_sizes_that_reopt_publishes():
    result = vppbench.solve(vppbench.load_case(DATA / "cases/hospital"), Settings(gap=1e-8))
    battery = result.storage["battery"]
    kilo = [1000 * size for size in (result.capacities["wind"], battery["power"], battery["energy"])]
    assert [round(size, digits) for size, digits in zip(kilo, (2, 2, 1), strict=True)] == [153.03, 7.04, 32.8]


@pytest.mark.parametrize(
    ("name", "sizes"), [("la-store", [128.67, 8.365, 19.04]), ("pge-hospital", [700, 151.56, 537.57])]
)
def test_sites_under_tariffs_get_the_sizes_that_reopt_publishes(name, sizes):
    result = vppbench.solve(vppbench.load_case(DATA / "cases" / name), Settings(gap=1e-8))
    battery = result.storage["battery"]
    assert [1000 * size for size in (result.capacities["roof"], battery["power"], battery["energy"])] == pytest.approx(
        sizes, abs=0.005
    )


OPTIONS = {
    "eugene": {"drop": "reactive"},
    "idaho_7": {"tier": "last"},
    "entergy": {"tier": "last", "drop": "minimum"},
    "fortcollins": {"drop": "coincident"},
    "monongahela": {"tier": 1, "drop": "reactive"},
    "vepco": None,
    "appalachian": None,
}


@pytest.mark.parametrize("rate", sorted(DATA.glob("tariffs/urdb/*.json")), ids=lambda path: path.stem)
def test_real_rates_are_billed_as_sam_bills_them_or_are_refused(rate, tmp_path):
    options = next((options for name, options in OPTIONS.items() if rate.name.startswith(name)), {})
    if options != {}:
        with pytest.raises(vppbench.InputError, match="a tariff cannot state"):
            vppbench.import_urdb(rate, tmp_path / "tariff.toml")
    if options is not None:
        vppbench.import_urdb(rate, tmp_path / "tariff.toml", **options)
        (tmp_path / "markets.csv").write_text("name,tariff\nutility,tariff.toml")
        (tmp_path / "case.toml").write_text(f"timeseries = '{DATA / 'tariffs/office.csv'}'")
        expected = json.loads((DATA / "tariffs/expected.json").read_text())[rate.stem]["total"]
        assert round(vppbench.bill(vppbench.load_case(tmp_path)).total, 2) == expected


BERLIN, ZURICH = {"timezone": "Europe/Berlin"}, {"timezone": "Europe/Zurich", "column": "Actual Total Load"}


@pytest.mark.parametrize(
    ("file", "settings", "steps", "energy"),
    [
        ("smard/load-forecast-2024-h1.csv", BERLIN | {"column": "Gesamt (Netzlast)"}, 4559, 243_163_526.5),
        ("smard/generation-2022-2024.csv", BERLIN | {"column": "Wind Onshore"}, 26_304, 332_552_799),
        ("rts-gmlc/DAY_AHEAD_regional_Load.csv", {"column": ["1", "2", "3"]}, 8784, 37_655_798.9),
        ("rts-gmlc/REAL_TIME_wind.csv", {"column": "122_WIND_1"}, 105_408, 0.3352757 * 713.5 * 8784),
        ("layouts/intervals-spring.csv", ZURICH, 5, 2493),
        ("layouts/intervals-autumn.csv", ZURICH, 6, 2956),
        ("layouts/comment-header.csv", {"column": "electricity"}, 6, 6 * 0.33 / 1000),  # in kW, says a note
    ],
)
def test_downloads(file, settings, steps, energy, folder):
    keys = settings | {"file": str(DATA / "exports" / file)}
    toml = "[series.demand]\n" + "\n".join(f"{key} = {json.dumps(value)}" for key, value in keys.items())
    summary = vppbench.check(vppbench.load_case(folder(toml)))
    assert (summary.steps, summary.demand_mwh) == (steps, pytest.approx(energy, rel=1e-6))


@pytest.mark.parametrize("answer", sorted(DATA.glob("downloads/*/expected.json")), ids=lambda path: path.parent.name)
def test_layouts_of_downloads(answer, cli):
    outcome, expected = cli("check", answer.parent, "--json"), json.loads(answer.read_text())
    if (name := expected.pop("or_refused_naming", None)) and outcome.code:
        assert (outcome.code, name in outcome.err) == (2, True)
        return
    assert_has(outcome.json, expected)
    for solved in answer.parent.glob("expected_solve.json"):
        assert_has(cli("solve", answer.parent, "--json").json, json.loads(solved.read_text()))


def assert_has(found, expected):
    for key, value in expected.items():
        if isinstance(value, dict):
            assert_has(found[key], value)
        else:  # the files hold six digits
            assert found[key] == (value if isinstance(value, str) else pytest.approx(value, rel=5e-6))
