"""Writes a plan's dispatch, one row for each step."""

import os
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from vppbench.base.arguments import as_path
from vppbench.base.arrays import Floats
from vppbench.base.errors import InputError
from vppbench.base.files import prepare_file
from vppbench.base.limits import require_memory
from vppbench.base.machine import cores
from vppbench.case.case import Case, protect_files, require_case
from vppbench.case.write import time_column
from vppbench.dispatch.accounts import step_emissions
from vppbench.dispatch.dispatch import Dispatch
from vppbench.dispatch.outputs import generator_outputs
from vppbench.methods.replay import dispatch_of
from vppbench.methods.result import Result
from vppbench.model.fleet import Fleet
from vppbench.model.flows import ALWAYS
from vppbench.model.market import net_prices
from vppbench.model.storage import CHARGE, DISCHARGE, ENERGY, LEVEL, unused_energy
from vppbench.tables.write import write_columns


def prepare_dispatch_file(case: Case, path: Path) -> None:
    """Refuse now what could not be written after the solve."""
    protect_files(case, path)
    prepare_file(path, ".csv", ".parquet")
    with suppress(OSError, pa.ArrowException):
        if "case_fingerprint" in pq.read_schema(path).names:
            raise InputError(f"{path}: is a stored run, so it is not overwritten; choose another name")
    require_memory(
        "the dispatch table",
        8 * case.steps * (2 * len(case.generators) + 4 * len(case.storage) + 4 * len(case.markets)),
    )


def write_dispatch(case: Case, result: Result, path: str | os.PathLike[str]) -> None:
    """Write CSV or Parquet, by the name's ending. Powers are in MW; `cost` sums to the upper bound."""
    require_case(case)
    path = as_path(path, "path")
    prepare_dispatch_file(case, path)
    fleet = Fleet(case, cores())
    dispatch = dispatch_of(fleet, result)
    outputs, curtailed = {}, {}
    for flow, available, output in generator_outputs(fleet, dispatch):
        outputs[flow.unit] = output
        if flow.limit.shape != ALWAYS:
            curtailed[flow.unit] = available - output
    lost_load = dispatch.unserved * (case.value_of_lost_load * case.step_hours)
    operating = dispatch.step_cost - lost_load + _demand_charges(fleet, dispatch)
    investment = np.full(case.steps, dispatch.size_costs[~fleet.is_monthly].sum() / case.steps)

    columns = {"step": np.arange(1, case.steps + 1)} | ({"time": time_column(case)} if case.start else {})
    columns |= {
        "demand": case.demand,
        "unserved": dispatch.unserved,
        "curtailment": sum(curtailed.values(), np.zeros(case.steps)),
        "marginal_price": dispatch.price + 0.0,
        "investment_cost": investment,
        "operating_cost": operating,
        "lost_load_cost": lost_load,
        "cost": investment + operating + lost_load,
    }
    for kind, series in (("output", outputs), ("curtailment", curtailed)):
        columns |= {f"{kind}:{unit.name}": series[unit.name] for unit in case.generators if unit.name in series}
    for store in case.storage:
        columns |= {f"{kind}:{store.name}": dispatch.flows[kind, store.name] for kind in (CHARGE, DISCHARGE)}
        reserve = unused_energy(store, result.storage[store.name][ENERGY])
        columns[f"{LEVEL}:{store.name}"] = dispatch.flows[LEVEL, store.name] + reserve
    for market in case.markets:
        for kind, price in net_prices(case, market).items():
            columns[f"{kind}:{market.name}"] = dispatch.flows[kind, market.name]
            columns[f"{kind}_price:{market.name}"] = price
    if case.emits:
        columns["emissions"] = step_emissions(fleet, dispatch)
    write_columns(path, pa.table(columns))


def _demand_charges(fleet: Fleet, dispatch: Dispatch) -> Floats:
    """Each month's, spread evenly over its steps."""
    stack = fleet.stack
    monthly = dispatch.size_costs[stack.size[:, stack.monthly]].sum(axis=1)
    return (monthly / np.bincount(fleet.month))[fleet.month]
