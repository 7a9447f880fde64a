"""Converters, carriers and the costs of lines: against the plain model, and as people write them."""

import math
import re
from dataclasses import replace

import highspy
import numpy as np
import pytest

import vppbench
from tests.conftest import IS_THOROUGH, ROOT, seeds
from tests.plain_model import cost_of, least_cost_of, optimum
from tests.proofs import assert_proves
from tests.random_cases import converting_case, tolerance
from vppbench import Case, Converter, InputError, Line, Market, Settings, Status
from vppbench.methods.interior import HANDED_OVER

HEAT = '[zones.heat]\ncarrier = "heat"\n[zones.gas]\ncarrier = "gas"\n'
MARKETS = "name,zone,buy_price\ngrid,power,90\nwell,gas,36\n"
SERIES = "demand:heat,demand:power,cop\n6,1,3\n3,2,2\n"
CONVERTERS = "name,from_zone,to_zone,efficiency,existing_capacity\nboiler,gas,heat,0.9,10\npump,power,heat,cop,4\n"


@pytest.fixture
def heated(folder):
    """At a COP of 3 the pump's heat costs 30 and the boiler's 40; at 2 it costs 45."""

    def write(toml=HEAT, **files):
        place = folder(toml, **{"markets": MARKETS, "timeseries": SERIES, "converters": CONVERTERS} | files)
        (place / "generators.csv").unlink()
        return place

    return write


@pytest.mark.parametrize("seed", seeds(16, 40))
def test_every_method_encloses_the_plain_model_s_optimum(seed, tmp_path):
    case = converting_case(seed)
    best, slack = optimum(case), tolerance(case)
    assert_proves(case, best, seed)
    methods = [vppbench.solve, vppbench.full_scale] + [vppbench.benders] * (case.targets.unserved_share is None)
    for method in methods:
        try:
            result = method(case, Settings(gap=1e-6, gap_abs=slack, solver="highs", threads=1))
        except InputError:
            assert not math.isfinite(best)
            return
        assert result.status is Status.CONVERGED
        assert result.lower_bound - slack <= best <= result.upper_bound + slack
        assert cost_of(case, result) <= result.upper_bound + slack
    with pytest.raises(InputError, match="tsa cannot bound a case with zones"):
        vppbench.tsa(case)
    if seed % 3 == 0:
        run = vppbench.load_run(vppbench.save_run(case, result, tmp_path))
        assert vppbench.verify(run, case).failures == ()
        assert run.result.converters == result.converters
        assert result.baseline.lower_bound - slack <= least_cost_of(case) <= result.baseline.cost + slack
        assert vppbench.dispatch_frame(case, result)["cost"].sum() == pytest.approx(result.upper_bound, abs=slack)
        assert vppbench.load_case(vppbench.write_case(case, tmp_path / "case")).fingerprint == case.fingerprint
        for carrier in run.digest.carriers:
            totals = {
                key: [c.values for c in v] if key in ("supply", "use") else v for key, v in vars(carrier.totals).items()
            }
            given = sum(np.sum(totals.pop(key)) for key in ("supply", "discharge", "bought", "unserved"))
            assert given == pytest.approx(sum(map(np.sum, totals.values())), rel=1e-6, abs=slack)


@pytest.mark.parametrize("seed", [0, 9, 12, 16] if IS_THOROUGH else [0, 9, 16])
def test_spans_and_long_steps_need_no_simplex_method(seed, monkeypatch):
    monkeypatch.setattr("vppbench.dispatch.interior._SMALL", 0)
    for name, value in (("_SPAN_VALUES", 100), ("_SPAN_STEPS", 40)):
        monkeypatch.setattr(f"vppbench.solvers.interior.block.{name}", value)
    case = converting_case(seed, 200)
    result = vppbench.interior(case, Settings(gap=1e-5))
    assert result.lower_bound - tolerance(case) <= optimum(case) <= result.upper_bound + tolerance(case)
    assert result.status is Status.CONVERGED and HANDED_OVER not in result.warnings


@pytest.mark.parametrize("seed", [0, 1, 9])
def test_the_exported_model_has_the_same_optimum(seed, tmp_path):
    case, solver = converting_case(seed), highspy.Highs()
    vppbench.export_model(case, tmp_path / "model.lp")
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 1e-9)
    solver.readModel(str(tmp_path / "model.lp"))
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(optimum(case), rel=1e-6)


def test_an_hourly_limit_holds(cli, heated):
    """Without the limit, the pump would also run in the first hour, for 590."""
    converters = (
        CONVERTERS.replace("capacity\n", "capacity,profile\n").replace(",10\n", ",10,\n").replace(",4\n", ",4,on\n")
    )
    place = heated(converters=converters, timeseries="demand:heat,demand:power,cop,on\n6,1,3,0\n3,2,2,1\n")
    assert cli("solve", place, "--json").json["upper_bound"] == pytest.approx(9 * 40 + 3 * 90)
    assert cli("solve", heated(), "--json").json["upper_bound"] == pytest.approx(4 * 30 + 5 * 40 + 3 * 90)


def test_each_carrier_is_shown_on_its_own(cli, heated, tmp_path):
    place = heated()
    solved = cli("solve", place, "--json", "--dispatch", "flows.csv")
    assert solved.json["converters"] == {"boiler": 0, "pump": 0} and solved.json["warnings"] == []
    assert solved.json["appraisal"]["cost_per_mwh"] is None
    flows = np.genfromtxt("flows.csv", delimiter=",", names=True)
    assert [*flows["inputpump"], *flows["deliveredpump"]] == pytest.approx([4 / 3, 0, 4, 0], abs=1e-6)
    run = vppbench.load_run(solved.json["run"])
    assert {one.carrier: one.demand_mwh for one in run.digest.carriers} == {"electricity": 3, "heat": 9, "gas": 0}
    page = vppbench.write_report(run, tmp_path / "page.html", xlsx=True).read_text()
    assert all(f"How it runs: {name}" in page for name in ("electricity", "heat", "gas"))
    checked = cli("check", place).out
    assert "Demand for heat: 9.000 MWh" in checked and "Demand for electricity: 3.000 MWh" in checked


def test_a_zone_s_own_value_of_lost_load(cli, heated):
    place = heated(HEAT.replace('"heat"\n', '"heat"\nvalue_of_lost_load = "3.5 ct/kWh"\n'))
    solved = cli("solve", place, "--json").json
    assert (solved["unserved_mwh"], solved["lost_load_cost"]) == pytest.approx((5, 175))
    assert cli("verify", solved["run"]).code == 0
    swept = cli("sweep", place, "--vary", "zones.heat.value_of_lost_load=35,500", "--json", "--threads", 1).json
    assert [run["upper_bound"] for run in swept] == pytest.approx([565, 590])


def test_the_studies_cover_converters(tmp_path):
    offer = Converter("pump", "power", "heat", "cop", investment_cost=10)
    case = Case(
        demand={"heat": np.array([6.0, 3.0])},
        prices={"cop": np.array([3.0, 2.0])},
        markets=[Market("grid", 90, zone="power"), Market("well", 54, zone="gas")],
        converters=[Converter("boiler", "gas", "heat", 0.9, existing_capacity=9), offer],
        zone_value_of_lost_load={"heat": 900},
        investment_cost_per="horizon",
    )
    result = vppbench.solve(case)
    assert result.converters == pytest.approx({"boiler": 0, "pump": 6})
    assert vppbench.evaluate(case, result.to_frame()).cost == pytest.approx(60 + 180 + 135)
    assert vppbench.evaluate(case, {"pump": 3}).cost == pytest.approx(30 + 90 + 180 + 135)
    assert "as it has no investment_cost" in vppbench.evaluate(case, {"boiler": 1}).broken_rules[0]
    low, high = vppbench.ranges(case, 0.08).summary()["converters"]["pump"]
    assert 4 < low <= 4.5 and 9 <= high < 9.5
    swept = vppbench.sweep(case, {"pump.efficiency": [1.2, "300%"]}, Settings(threads=1)).to_frame()
    assert list(swept["converter:pump"]) == pytest.approx([0, 6], abs=1e-3)


@pytest.mark.parametrize(
    "files",
    [
        {"timeseries": "demand:heat,demand:power,cop (%)\n6,1,300\n3,2,200\n"},
        {"timeseries": "demand:heat,demand:power,COP\n6,1,300%\n3,2,200%\n"},
        {"timeseries": "demand:heat,demand:power,cop (%)\n6,1,300%\n3,2,200%\n"},
        {"timeseries": "demand:heat,demand:power,cop (kWh/kWh)\n6,1,3\n3,2,2\n"},
        {
            "converters": "Name;From zone;To zone;Efficiency;Existing capacity (kW);Rated\n"
            "boiler;Gas;heat;90%;10000;Output\npump;power;Heat;cop;4000;\n"
        },
        {"toml": HEAT.replace("zones.heat", "zones.Heat")},
    ],
)
def test_a_file_as_people_save_it_is_the_same_case(heated, files):
    clean, saved = (vppbench.load_case(heated(**own)) for own in ({}, files))
    assert saved.prices["cop"].tolist() == [3, 2] and not saved.warnings
    assert vppbench.solve(saved).upper_bound == pytest.approx(vppbench.solve(clean).upper_bound)
    assert sorted(saved.zones_by_carrier) == ["electricity", "gas", "heat"]


def row(header, cells):
    return {"converters": f"name,from_zone,to_zone,existing_capacity,{header}\nboiler,gas,heat,9,{cells}\n"} | {
        "markets": "name,zone,buy_price\nwell,gas,36\n"
    }


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (row("efficiency", "0"), "must be above 0"),
        (row("efficiency", "scop"), "no series has this name; did you mean 'cop'?"),
        (row("rated", "both"), "must be 'output' or 'input'"),
        (row("second_zone", "power"), "needs a second_efficiency"),
        (row("second_efficiency", "0.3"), "needs a second_zone"),
        (row("second_zone,second_efficiency", "powr,0.3"), "nothing else is in this zone; did you mean 'power'?"),
        (row("max_capacity", "5"), "needs an investment_cost"),
        (row("second_zone,second_efficiency", "gas,1.2"), "is its from_zone too; count what comes back"),
        ({"converters": CONVERTERS.replace("gas,heat", "heat,heat")}, "a converter joins two zones"),
        (
            {"converters": CONVERTERS + "turbine,heat,power,0.4,1\n"},
            "'pump', 'turbine': run in a loop, they make energy from nothing in 1 steps",
        ),
        ({"timeseries": SERIES.replace(",2\n", ",-2\n")}, "efficiency must not be negative"),
        ({"toml": "[zones.haet]\ncarrier = 'heat'"}, "the case has no such zone; did you mean 'heat'?"),
        ({"toml": "[zones.heat]\ncarier = 'heat'"}, "did you mean 'carrier'?"),
        ({"toml": "[zones.heat]\nvalue_of_lost_load = 0"}, "greater than 0"),
    ],
)
def test_bad_input_is_refused_by_its_cause(cli, heated, files, cause):
    for command in ("check", "solve"):
        refused = cli(command, heated(**files))
        assert refused.code == 2 and cause in " ".join(refused.err.split()), refused


@pytest.mark.parametrize(
    ("units", "gain"),
    [
        ([Converter("up", "a", "b", operating_cost=-5), Converter("down", "b", "a", operating_cost=4)], "money"),
        ([Line("wire", "a", "b", forward_cost=2, backward_cost=-3)], "money"),
        ([Line("wire", "a", "b", efficiency=0.9), Converter("up", "a", "b", 1.2)], "energy"),
        ([Converter("up", "a", "b", second_zone="c", second_efficiency=0.1), Converter("down", "b", "a")], "energy"),
        ([Line("wire", "a", "b", forward_cost=3, backward_cost=-3)], None),
        ([Converter("up", "a", "b", 3), Converter("down", "b", "a", 1 / 3)], None),
        ([Converter("up", "a", "b", 0.7, operating_cost=-9), Converter("down", "b", "a", 0.5)], None),
        ([Converter("up", "a", "b", 3, profile="day"), Converter("down", "b", "a", profile="night")], None),
    ],
)
def test_only_a_loop_that_gains_from_nothing_is_refused(units, gain):
    case = Case(
        demand=dict.fromkeys("abc", np.ones(2)),
        profiles={"day": np.array([1.0, 0]), "night": np.array([0.0, 1])},
        markets=[Market("grid", 50, zone="a")],
        value_of_lost_load=500,
        lines=[replace(unit, existing_capacity=3) for unit in units if isinstance(unit, Line)],
        converters=[replace(unit, existing_capacity=3) for unit in units if isinstance(unit, Converter)],
    )
    if gain:
        with pytest.raises(InputError, match=f"run in a loop, .* {gain} from nothing") as refusal:
            vppbench.solve(case)
        assert all(repr(unit.name) in str(refusal.value) for unit in units)
    else:
        assert vppbench.solve(case).upper_bound == pytest.approx(optimum(case))


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        (row("efficiency", "92"), "is it in percent? Then write '92%'"),
        ({"timeseries": "demand:heat,demand:power,cop\n6,1,300\n3,2,200\n"}, "has a mean of 250; is it in percent?"),
        (
            {"markets": "name,zone,buy_price,sell_price\ngrid,power,90,\nwell,gas,,36\n"},
            "nothing gives energy to the zone 'gas'",
        ),
    ],
)
def test_a_likely_slip_draws_a_warning(heated, files, warning):
    assert any(warning in said for said in vppbench.check(vppbench.load_case(heated(**files))).warnings)


@pytest.mark.parametrize(
    ("toml", "content"),
    [
        ("", "from,to,rate\nEUR,USD,1.1\n"),
        ("", ""),
        ('lines = "converters.csv"', "name,from_zone,to_zone,existing_capacity\nlink,a,b,1\n"),
    ],
)
def test_a_released_case_with_a_file_of_this_name_keeps_its_meaning(folder, toml, content):
    zonal = {"generators": "name,investment_cost,operating_cost,zone\ngas,60000,80,a\n"} if toml else {}
    series = "demand:a,demand:b\n1,2\n" if toml else "demand\n1\n"
    case = vppbench.load_case(folder(toml, converters=content, timeseries=series, **zonal))
    assert not case.converters and len(case.lines) == bool(toml)
    assert any("is not used" in warning for warning in case.warnings) != bool(toml)


def test_the_heat_example_builds_a_pump_and_a_tank_and_sheds_nothing(cli):
    assert cli("init", "school", "--example", "heat").code == 0
    solved = cli("solve", "school", "--json").json
    assert solved["warnings"] == [] and solved["unserved_mwh"] < 1e-7
    assert solved["converters"]["heat pump"] > 0.05 and solved["storage"]["tank"]["energy"] > 0.1


@pytest.mark.parametrize("number", [0, 1])
def test_the_docs_keep_a_battery_from_charging_from_the_grid(folder, number):
    """Nights are cheap, and the sun gives 0.1 MWh. With the battery at the grid, it would move 0.4."""
    table = re.findall(r"```csv\n(name,from_zone.*?)```", (ROOT / "docs/cases.md").read_text(), re.DOTALL)[number]
    place = folder(
        "discount_rate = 0.05",
        generators="name,investment_cost,operating_cost,existing_capacity,max_capacity,profile,zone\n"
        "roof,0,0,0.1,0,sun,dc\n",
        storage="name,power_cost,energy_cost,existing_capacity,hours,max_capacity,zone\nbattery,0,0,0.4,1,0,dc\n",
        markets="name,buy_price,zone\ngrid,tariff,site\n",
        timeseries="demand:site,sun,tariff\n0,0,50\n0,1,90\n0.5,0,300\n",
        converters=table,
    )
    case = vppbench.load_case(place)
    flows = vppbench.dispatch_frame(case, vppbench.solve(case))
    assert flows["discharge:battery"].sum() == pytest.approx(0.1)
    assert flows["buy:grid"].tolist() == pytest.approx([0, 0, 0.5 - 0.1 * case.converters[0].efficiency], abs=1e-7)


def test_verify_notices_a_converter_that_the_model_gets_wrong(heated, monkeypatch, tmp_path):
    case, shares = vppbench.load_case(heated()), Converter._shares
    monkeypatch.setattr(Converter, "_shares", lambda *given: (shares(*given)[0] * 0.9, 1.0, 0.0))
    failures = vppbench.verify(vppbench.save_run(case, vppbench.solve(case), tmp_path), case).failures
    assert any("supply does not equal demand in 'gas'" in failure for failure in failures)
