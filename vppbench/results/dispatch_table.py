"""Writes a plan's dispatch, one row for each step of each scenario."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError, as_path, pandas
from vppbench.base.files import is_stored_run, prepare_file
from vppbench.base.limits import require_memory
from vppbench.base.machine import cores
from vppbench.case.case import Case, known_timezone, protect_files, require_case
from vppbench.case.plan import Plan
from vppbench.dispatch.dispatch import Dispatch
from vppbench.dispatch.flow_table import demand_charges, lost_load_cost, plant_outputs, step_emissions, unit_runs
from vppbench.model.demand import UNSERVED
from vppbench.model.fleet import Fleet
from vppbench.model.system import System
from vppbench.reading.write_case import time_column
from vppbench.results.replay import dispatch_of
from vppbench.results.result import Result
from vppbench.tables.times.zones import zone_named
from vppbench.tables.write import write_columns
from vppbench.units.flows import ALWAYS, Purpose

if TYPE_CHECKING:
    from pandas import DataFrame


def prepare_dispatch_file(case: Case, path: Path) -> None:
    """Refuse now what could not be written after the solve."""
    protect_files(case, path)
    prepare_file(path, ".csv", ".parquet")
    if is_stored_run(path):
        raise InputError(f"{path}: is a stored run, so it is not overwritten; choose another name")
    _require_room(case)


def _require_room(case: Case) -> None:
    width = 4 * (len(case.all_units) + len(case.zones)) - 2 * sum(unit.is_plant for unit in case.units)
    require_memory("the dispatch table", 8 * width * sum(future.case.steps for future in case.futures))


def write_dispatch(case: Case, result: Result, path: str | os.PathLike[str]) -> None:
    """Write CSV or Parquet, by the name's ending. Powers are in MW; `cost` sums to the upper bound."""
    require_case(case)
    path = as_path(path, "path")
    prepare_dispatch_file(case, path)
    write_columns(path, _table(case, result))


def dispatch_frame(case: Case, result: Result) -> "DataFrame":
    """The same table as a pandas DataFrame, by scenario if the case has any, and by local time or by step."""
    require_case(case)
    pandas()
    _require_room(case)
    frame = _table(case, result).to_pandas()
    if case.start:
        frame["time"] = frame["time"].dt.tz_convert(zone_named(known_timezone(case)))
    return frame.set_index(["scenario"] * bool(case.scenarios) + ["time" if case.start else "step"])


def _table(case: Case, result: Result) -> pa.Table:
    fleet = Fleet(case, cores())
    priced, tables = dispatch_of(fleet, result), []
    for system, dispatch, weight in zip(fleet.systems, priced.dispatches, priced.weights.tolist(), strict=True):
        columns = _places(system, weight) | _demand(system, dispatch)
        columns |= _costs(system, dispatch, priced.investment, weight) | _units(system, dispatch, result.plan)
        tables.append(pa.table(columns))
    return pa.concat_tables(tables)


def _places(system: System, weight: float) -> dict[str, Any]:
    steps, columns = system.case.steps, dict[str, Any]()
    if system.name:
        columns = {"scenario": pa.repeat(system.name, steps), "probability": np.full(steps, system.probability)}
        columns["weight"] = np.full(steps, weight * system.stretch)
    columns["step"] = np.arange(1, steps + 1) + system.first_step
    return columns | ({"time": time_column(system.case)} if system.case.start else {})


def marginal_price(system: System, dispatch: Dispatch, zones: list[int]) -> Floats:
    """The mean of these zones', weighted by demand."""
    demands = np.array([system.stacks[zone].steps.demand for zone in zones])
    total = demands.sum(axis=0)
    shares = np.divide(demands, total, out=np.full(demands.shape, 1 / len(zones)), where=total > 0)
    return np.asarray((shares * dispatch.prices.rows[zones]).sum(axis=0) + 0.0)


def _demand(system: System, dispatch: Dispatch) -> dict[str, Floats]:
    case, prices = system.case, dispatch.prices.rows + 0.0
    demands = map(case.demand_in, case.zones)
    columns = {"demand": case.demand, "unserved": dispatch.unserved, "curtailment": np.zeros(case.steps)}
    columns["marginal_price"] = marginal_price(system, dispatch, list(range(system.zones)))
    for zone, demand, price in zip(case.zones if system.zones > 1 else (), demands, prices, strict=False):
        by_name = {"demand": demand, "unserved": dispatch.flows[UNSERVED, zone], "marginal_price": price}
        columns |= {f"{name}:{zone}": values for name, values in by_name.items()}
    return columns


def _costs(system: System, dispatch: Dispatch, investment: float, weight: float) -> dict[str, Floats]:
    """As they count in the upper bound. Investment is spread evenly, and demand and fixed charges over their months."""
    case = system.case
    running = sum(demand_charges(system, dispatch.plan).values(), dispatch.step_cost) * (weight * system.stretch)
    lost_load = lost_load_cost(system, dispatch) * system.weight
    built = np.full(case.steps, investment * system.probability / case.steps)
    costs = {"investment_cost": built, "operating_cost": running - lost_load, "lost_load_cost": lost_load}
    return costs | {"cost": built + running}


def _units(system: System, dispatch: Dispatch, plan: Plan[float]) -> dict[str, Floats]:
    case, outputs, curtailed = system.case, {}, {}
    for flow, available, output in plant_outputs(system, dispatch):
        outputs[flow.key] = output
        if flow.limit.shape != ALWAYS:
            curtailed[flow.key] = available - output
    columns: dict[str, Floats] = {"curtailment": sum(curtailed.values(), np.zeros(case.steps))}
    if surpluses := [flow for flow in system.stack.flows if flow.purpose is Purpose.SURPLUS]:
        unused = [system.limit(flow, dispatch.plan) - dispatch.flows[flow.key] for flow in surpluses]
        columns["curtailed_surplus"] = np.maximum(np.sum(unused, axis=0), 0.0)
        columns["curtailment"] += columns["curtailed_surplus"]
    place = {unit.name: number for number, unit in reversed(list(enumerate(case.units)))}
    plants = sorted(outputs, key=lambda key: place[key[1]])
    columns |= {":".join(key): outputs[key] for key in plants}
    columns |= {f"curtailment:{key[1]}": curtailed[key] for key in plants if key in curtailed}
    for unit, ran in unit_runs(system, dispatch, plan):
        columns |= {f"{word}:{unit.name}": values for word, values in unit.dispatch_columns(ran).items()}
    return columns | ({"emissions": step_emissions(system, dispatch)} if case.emits else {})
