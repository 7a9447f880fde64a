"""A kind that the package does not know, in one file: a river whose water may be held back for a while."""

import json
import math
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import pytest

import vppbench
from vppbench.tables import quantities
from vppbench.units.columns import ColumnType, MegawattHours, Megawatts, Profile, Zone
from vppbench.units.flows import POWER, Limit
from vppbench.units.unit import Built, Labels


@dataclass(frozen=True)
class Weir(Built):
    turbine_cost: Annotated[float, ColumnType(quantities.POWER_COST)]
    flow: Megawatts
    river: Profile = None
    pond: MegawattHours = 0.0
    max_capacity: Megawatts = math.inf
    zone: Zone = None

    kind = "weir"
    table = result_key = "weirs"
    labels = Labels("Weirs", "weir", "turbined")

    def state(self, model):
        size = model.add_size(self.size(model.conditions, POWER, self.turbine_cost, self.max_capacity))
        water = model.add_row()
        model.add_right_side(water, -self.flow * model.conditions.profiles[self.river], "spill")
        model.add_flow("turbine", {model.row_of(self.zone): 1.0, water: -1.0}, Limit(0.0, size))
        model.add_stock("pond", water, Limit(self.pond), kept=1.0)

    def faults(self):
        if self.river is None:
            yield "river", "is needed"


@pytest.fixture
def folder(listed, tmp_path):
    """6 MWh come in the first of three hours, and the pond holds 3. So 1.5 MW run throughout, in place of gas."""
    listed(Weir)
    files = {
        "case.toml": 'value_of_lost_load = 1000\ninvestment_cost_per = "horizon"\n',
        "timeseries.csv": "demand,melt\n4,1\n4,0\n4,0\n",
        "generators.csv": "name,investment_cost,operating_cost,max_capacity,existing_capacity\ngas,0,50,0,4\n",
        "weirs.csv": "name,turbine_cost (EUR/kW),flow,river,pond\n<mill>,0.08,6000 kW,melt,3\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_it_is_read_checked_solved_evaluated_stored_and_shown(folder):
    case = vppbench.load_case(folder)
    assert case.other_units == (Weir("<mill>", 80, 6, "melt", 3),)
    assert vppbench.check(case).warnings == ()

    result = vppbench.solve(case, vppbench.Settings(gap=1e-8))
    assert result.upper_bound == pytest.approx(1.5 * 80 + (12 - 4.5) * 50)
    assert result.baseline_cost == pytest.approx(600)
    assert result.summary()["weirs"] == {"<mill>": pytest.approx(1.5)}
    assert vppbench.dispatch_frame(case, result)["spill:<mill>"].sum() == pytest.approx(1.5)

    (folder / "plan.json").write_text(json.dumps(result.summary() | {"weirs": {"<mill>": 1}}))
    for plan in ({"<mill>": 1}, folder / "plan.json"):
        assert vppbench.evaluate(case, plan).cost == pytest.approx(80 + 9 * 50)
    low, high = vppbench.ranges(case, 0.01).plan["weir", "<mill>", POWER]
    assert 1.3 < low < 1.5 < high < 1.8

    run = vppbench.load_run(vppbench.save_run(case, result, folder / "runs"))
    assert run.result.plan == result.plan
    assert {flow.flow: flow.energy_mwh for flow in run.digest.flows}["turbine"] == pytest.approx(4.5)
    page = vppbench.write_report(run, folder / "page.html").read_text()
    assert "Weirs on offer" in page and "turbined" in page and "&lt;mill&gt;" in page and "<mill>" not in page
    assert vppbench.verify(run).failures == ("the audit does not know the rules of a weir",)


def test_it_is_written_varied_and_held_to_its_rules(folder):
    case = vppbench.load_case(folder)
    assert vppbench.load_case(vppbench.write_case(case, folder / "copy")).fingerprint == case.fingerprint
    (run,) = vppbench.sweep(case, {"<mill>.pond": ["0 kWh"]}, vppbench.Settings(threads=1)).runs
    assert run.case.fingerprint != case.fingerprint and run.result.upper_bound == pytest.approx(600)
    with pytest.raises(vppbench.InputError, match=r"(?s)flow: -1.0: must not be negative.*river: None: is needed"):
        replace(case, other_units=[Weir("mill", 1, -1)])


def test_a_kind_that_is_not_listed_is_refused():
    with pytest.raises(vppbench.InputError, match="of a kind that is not known"):
        vppbench.Case(demand=np.ones(2), value_of_lost_load=1, other_units=[Weir("mill", 1, 1)])
