"""The stored form of a run: one Parquet row. A change to it needs a new FORMAT_VERSION and a migration.

A new format only adds columns, and never changes a nested one, so that readers can take a mixed store whole.
"""

import json
import math
from collections import defaultdict
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pyarrow as pa

from vppbench.base.settings import Recipe, Settings, StoredName
from vppbench.base.status import Status
from vppbench.case.plan import Plan
from vppbench.checker.proof import Proof
from vppbench.dispatch.dispatch import Schedule
from vppbench.results.ladder import Backtest
from vppbench.results.result import UNIT_FIGURES, Appraisal, Baseline, Result, Unmanaged, seal_of, sealed
from vppbench.runs.digest import Asset, Balance, Curve, Digest, FlowTotal, InputRecord
from vppbench.runs.run import CaseRecord, CellRecord, Run, SweepRecord
from vppbench.search.iteration import PHASES, Iteration
from vppbench.units.flows import SizeKey
from vppbench.units.generator import Generator
from vppbench.units.storage import Storage
from vppbench.units.technology import of_generator, of_storage

SCHEDULES = pa.list_(pa.struct([("steps", pa.int64()), *((name, pa.large_binary()) for name in Schedule._fields)]))
FORMAT_VERSION = 3

_TYPES = {"text": pa.string(), "int": pa.int64(), "float": pa.float64(), "bool": pa.bool_()}
_TYPES |= {"floats": pa.list_(pa.float64()), "texts": pa.list_(pa.string())}
_COSTS = ("investment_cost", "operating_cost", "lost_load_cost", "unserved_mwh")


def pack(schedules: list[Schedule]) -> list[dict[str, Any]]:
    return [
        {"steps": schedule.flows.shape[1]}
        | {name: part.astype("<f8").tobytes() for name, part in schedule._asdict().items()}
        for schedule in schedules
    ]


def unpack(stored: list[dict[str, Any]]) -> list[Schedule]:
    return [
        Schedule(*(np.frombuffer(schedule[name], "<f8").reshape(-1, schedule["steps"]) for name in Schedule._fields))
        for schedule in stored
    ]


def _fields(**names_by_type: str) -> list[tuple[str, pa.DataType]]:
    return [(name, _TYPES[kind]) for kind, names in names_by_type.items() for name in names.split()]


_RECIPE = _fields(int="periods generators seed", text="normalize", bool="shared_profile", float="spread")
_CASE = _fields(text="name fingerprint currency", int="steps generators storage", float="step_hours", texts="paths")
_SETTINGS = _fields(
    float="gap time_limit alpha",
    int="seed threads max_iterations k0",
    text="solver formulation clusterer features kmedoids_backend",
)
_ITERATION = _fields(
    int="iteration clusters",
    float="lower_bound upper_bound seconds " + " ".join(f"{phase}_seconds" for phase in PHASES),
    bool="binaries",
)
_CELL = _fields(
    text="title instance label variant message",
    int="row column repeat peak_memory broken_rules",
    bool="is_reference",
    float="cpu_seconds calibration_seconds plan_cost",
)
_DIGEST = _fields(
    float="demand_mwh curtailed_mwh",
    floats="existing_mw energy_mwh discharged_mwh demand_duration residual_duration "
    "week_demand week_discharge week_charge week_unserved",
    int="week_first_step",
    text="week_start",
)
_CURVES = pa.list_(pa.struct(_fields(text="name", floats="values")))
# Format 2 has these as columns of their own.
_LATER_SETTINGS = _fields(float="gap_abs aim")
_ASSET = _fields(
    text="kind name technology group zone to_zone",
    float="existing_mw existing_mwh energy_mwh investment_cost running_cost emissions purchase_cost lifetime",
)
_BALANCE = [*_fields(floats="demand discharge charge unserved bought sold line_losses"), ("supply", _CURVES)]
_LATER_DIGEST = [
    *_fields(floats="week_bought week_sold week_line_losses", text="week_scenario", float="cost_hours"),
    *((name, _CURVES) for name in ("week_prices", "week_levels")),
    *_fields(texts="month_names"),
    ("months", pa.struct(_BALANCE)),
    ("assets", pa.list_(pa.struct(_ASSET))),
]
# And format 3 these.
_LATEST_DIGEST = [
    *((name, _CURVES) for name in ("week_use", "month_use")),
    ("totals", pa.struct([*_BALANCE, ("use", _CURVES)])),
    ("flows", pa.list_(pa.struct(_fields(text="kind unit flow", float="energy_mwh cost emissions")))),
    *_fields(text="carrier", texts="zones"),
]
_CARRIER = pa.struct([*_DIGEST, ("week_supply", _CURVES), *_LATER_DIGEST, *_LATEST_DIGEST])
_BASELINE = _fields(
    float="cost lower_bound lost_load_cost unserved_mwh emissions risk_premium purchases sales demand_charges"
)
_APPRAISAL = _fields(
    float="cost_per_mwh saving most_saving purchase_cost discount_rate yearly_gain years net_present_value "
    "internal_rate_of_return payback_years"
)
_LATER_FIGURES = ("emissions", "simultaneous_mwh", "risk_premium")
_PEAKS = pa.list_(pa.struct(_fields(text="market month", float="mw")))
_SCENARIO = [*_fields(text="name", float="probability running_cost unserved_mwh emissions"), ("peaks", _PEAKS)]
_MARKET = _fields(text="name", float="bought_mwh sold_mwh purchases sales demand_charges")
_CASH_FLOW = _fields(int="year", float="purchases gain tax remaining_value net cumulative present_value")
_AS_JSON = (*UNIT_FIGURES, "unmanaged")
SCHEMA = pa.schema(
    [
        *_fields(int="format_version", text="run_id case_name case_fingerprint status method solver"),
        ("created", pa.timestamp("us", "UTC")),
        *_fields(float="lower_bound upper_bound gap seconds " + " ".join(_COSTS), int="iterations clusters seed"),
        ("capacities", pa.list_(pa.struct(_fields(text="name", float="new_mw")))),
        ("storage", pa.list_(pa.struct(_fields(text="name", float="power energy charge")))),
        ("history", pa.list_(pa.struct(_ITERATION))),
        ("settings", pa.struct(_SETTINGS)),
        ("instance", pa.struct([*_CASE, ("recipe", pa.struct(_RECIPE))])),
        ("versions", pa.map_(pa.string(), pa.string())),
        ("machine", pa.map_(pa.string(), pa.string())),
        ("cell", pa.struct(_CELL)),
        ("digest", pa.struct([*_DIGEST, ("week_supply", _CURVES)])),
        ("markets", pa.list_(pa.struct(_MARKET))),
        ("peaks", _PEAKS),
        ("lines", pa.list_(pa.struct(_fields(text="name", float="new_mw")))),
        ("targets", pa.list_(pa.struct(_fields(text="name", float="value limit shadow_price")))),
        ("scenarios", pa.list_(pa.struct(_SCENARIO))),
        ("schedules", SCHEDULES),
        *_fields(texts="warnings"),
        *_fields(float=" ".join(_LATER_FIGURES)),
        *_LATER_SETTINGS,
        *_LATER_DIGEST,
        *_fields(float="baseline_cost", text="inputs sweep values"),
        ("baseline", pa.struct(_BASELINE)),
        ("appraisal", pa.struct(_APPRAISAL)),
        ("other_sizes", pa.list_(pa.struct(_fields(text="kind unit part", float="size")))),
        *_LATEST_DIGEST,
        ("other_carriers", pa.list_(_CARRIER)),
        ("fixed_charges", pa.map_(pa.string(), pa.float64())),
        *_fields(text="bills baseline_bills"),
        ("cash_flow", pa.list_(pa.struct(_CASH_FLOW))),
        *_fields(float="foresight_cost", text="backtest"),
        *_fields(text=" ".join(_AS_JSON), float="unmanaged_cost baseline_reserve_revenue proven_lower_bound"),
        ("proof", pa.large_binary()),
        *_fields(text="sites baseline_sites"),
    ]
)


def to_row(run: Run) -> dict[str, Any]:
    result, seal = run.result, seal_of(run.result)
    history = [asdict(step) for step in result.history]
    for step in history:
        step |= {f"{phase}_seconds": seconds for phase, seconds in step.pop("phases").items()}
        del step["estimated_gap"], step["parts"]
    settings, digest = (
        vars(result.settings) | {"clusterer": result.settings.clusterer_name},
        run.digest and _flat(run.digest),
    )
    later = {name: settings.pop(name) for name, _ in _LATER_SETTINGS}
    later |= {name: digest.pop(name) for name, _ in _LATER_DIGEST + _LATEST_DIGEST} if digest else {}
    return (
        {name: getattr(result, name) for name in result.summary().keys() & SCHEMA.names}
        | later
        | {
            "format_version": FORMAT_VERSION,
            "run_id": run.run_id,
            "created": run.created,
            "case_name": run.case.name,
            "case_fingerprint": run.case.fingerprint,
            "status": result.status.value,
            "seed": result.settings.seed,
            "capacities": [{"name": name, "new_mw": size} for name, size in result.capacities.items()],
            "storage": [{"name": name, **sizes} for name, sizes in result.storage.items()],
            "other_sizes": [
                key._asdict() | {"size": size} for key, size in Plan[float].of_views(result.other_sizes).items()
            ],
            "other_carriers": [_flat(other) for other in (run.digest.other_carriers if run.digest else ())],
            "history": history,
            "markets": [{"name": name, **figures} for name, figures in result.markets.items()],
            "peaks": _listed_peaks(result.peaks),
            "lines": [{"name": name, "new_mw": size} for name, size in result.lines.items()],
            "targets": [{"name": name, **figures} for name, figures in result.targets.items()],
            "scenarios": [
                {"name": name, **scenario, "peaks": _listed_peaks(scenario["peaks"])}
                for name, scenario in result.scenarios.items()
            ],
            "schedules": pack((seal and seal.schedules) or []),
            "proof": seal.proof.to_bytes() if seal and seal.proof else b"" if result.settings.proof else None,
            "settings": settings,
            "instance": asdict(run.case),
            "versions": list(run.versions.items()),
            "machine": list(run.machine.items()),
            "cell": run.cell and asdict(run.cell),
            "digest": digest,
            "baseline": result.baseline and vars(result.baseline),
            "fixed_charges": [(name, one["fixed"]) for name, one in result.markets.items() if "fixed" in one],
            "bills": json.dumps(result.bills),
            "baseline_bills": json.dumps(result.baseline.bills if result.baseline else {}),
            "sites": json.dumps(result.sites),
            "baseline_sites": json.dumps(result.baseline.sites if result.baseline else {}),
            "appraisal": result.appraisal and asdict(result.appraisal),
            "backtest": result.backtest and json.dumps(asdict(result.backtest)),
            **{name: json.dumps(getattr(result, name)) for name in UNIT_FIGURES},
            "unmanaged": result.unmanaged and json.dumps(asdict(result.unmanaged)),
            "baseline_reserve_revenue": result.baseline and result.baseline.reserve_revenue,
            "inputs": run.inputs and json.dumps(vars(run.inputs)),
            "sweep": run.sweep and run.sweep.series,
            "values": run.sweep and json.dumps(run.sweep.values),
        }
    )


def _flat(digest: Digest) -> dict[str, Any]:
    stored = asdict(replace(digest, other_carriers=[]))
    del stored["other_carriers"]
    return stored | {"month_use": stored["months"].pop("use") if digest.months else []}


def _listed_peaks(peaks: dict[str, dict[str, float]]) -> list[dict[str, Any]]:
    return [
        {"market": name, "month": month, "mw": mw} for name, by_month in peaks.items() for month, mw in by_month.items()
    ]


def _peaks_by_market(listed: list[dict[str, Any]]) -> dict[str, dict[str, float]]:
    peaks: dict[str, dict[str, float]] = {}
    for peak in listed:
        peaks.setdefault(peak["market"], {})[peak["month"]] = peak["mw"]
    return peaks


def _absent_columns() -> dict[str, Any]:
    """What stands for each column that format 1 lacks. It did not record emissions or simultaneous use."""
    lists = "markets", "peaks", "lines", "targets", "scenarios", "schedules", "warnings"
    absent: dict[str, Any] = {
        name: [] if pa.types.is_list(kind) else None for name, kind in _LATER_SETTINGS + _LATER_DIGEST
    }
    return (
        absent
        | dict.fromkeys(("baseline", "appraisal", "inputs", "sweep"))
        | {name: [] for name in lists}
        | {"emissions": math.nan, "simultaneous_mwh": math.nan, "risk_premium": 0.0}
    )


def from_row(row: dict[str, Any]) -> Run:
    row = _absent_columns() | row if row["format_version"] == 1 else row
    if row["format_version"] < 3:
        lists = "other_sizes", "week_use", "month_use", "flows", "zones", "other_carriers"
        row |= {name: [] for name in lists} | {"totals": None, "carrier": ""}
    other_sizes = Plan({SizeKey(one["kind"], one["unit"], one["part"]): one["size"] for one in row["other_sizes"]})
    bills, baseline_bills = (json.loads(row.get(name) or "{}") for name in ("bills", "baseline_bills"))
    sites, baseline_sites = (json.loads(row.get(name) or "{}") for name in ("sites", "baseline_sites"))
    markets = {market.pop("name"): market for market in row["markets"]}
    for name, fixed in row.get("fixed_charges") or ():
        markets[name]["fixed"] = fixed
    if ":" in row["settings"]["clusterer"]:
        row["settings"]["clusterer"] = StoredName(row["settings"]["clusterer"])
    history, proof = [], row.get("proof")  # it is empty if one was asked for, and the run has none
    for step in row["history"]:
        phases = {phase: step.pop(f"{phase}_seconds") for phase in PHASES}
        history.append(Iteration(**step, phases=phases))
    result = Result(
        **{name: row[name] for name in ("method", "solver", "lower_bound", "upper_bound", "seconds", *_COSTS)},
        **{name: row[name] for name in _LATER_FIGURES},
        markets=markets,
        bills=bills,
        sites=sites,
        cash_flow=row.get("cash_flow") or [],
        peaks=_peaks_by_market(row["peaks"]),
        lines={line["name"]: line["new_mw"] for line in row["lines"]},
        targets={target.pop("name"): target for target in row["targets"]},
        scenarios={
            scenario.pop("name"): scenario | {"peaks": _peaks_by_market(scenario["peaks"])}
            for scenario in row["scenarios"]
        },
        baseline=row["baseline"]
        and Baseline(
            **row["baseline"],
            bills=baseline_bills,
            sites=baseline_sites,
            reserve_revenue=row.get("baseline_reserve_revenue") or 0.0,
        ),
        **{name: json.loads(row.get(name) or "{}") for name in UNIT_FIGURES},
        unmanaged=Unmanaged(**json.loads(row["unmanaged"])) if row.get("unmanaged") else None,
        appraisal=row["appraisal"] and Appraisal(**row["appraisal"]),
        backtest=Backtest.of_json(json.loads(row["backtest"])) if row.get("backtest") else None,
        proven_lower_bound=row.get("proven_lower_bound"),
        warnings=tuple(row["warnings"]),
        status=Status(row["status"]),
        settings=Settings(
            **row["settings"], **{name: row[name] for name, _ in _LATER_SETTINGS}, proof=proof is not None
        ),
        capacities={unit["name"]: unit["new_mw"] for unit in row["capacities"]},
        storage={unit.pop("name"): unit for unit in row["storage"]},
        other_sizes=other_sizes.as_fields()["other_sizes"],
        history=tuple(history),
    )
    case, cell, digest = row["instance"], row["cell"], None
    if row["digest"]:
        stored = row["digest"] | {name: row[name] for name, _ in _LATER_DIGEST + _LATEST_DIGEST}
        others = [_digest(other, result) for other in row["other_carriers"]]
        digest = replace(_digest(stored, result), other_carriers=others)
    return Run(
        sealed(result, case["fingerprint"], unpack(row["schedules"]), Proof.from_bytes(proof) if proof else None),
        CaseRecord(**case | {"recipe": case["recipe"] and Recipe(**case["recipe"])}),
        cell and CellRecord(**cell),
        digest,
        row["run_id"],
        row["created"],
        dict(row["versions"]),
        dict(row["machine"]),
        inputs=row["inputs"] and InputRecord(**json.loads(row["inputs"])),
        sweep=row["sweep"] and SweepRecord(row["sweep"], json.loads(row["values"])),
    )


def _digest(stored: dict[str, Any], result: Result) -> Digest:
    def curves(listed: list[dict[str, Any]]) -> list[Curve]:
        return [Curve(**curve) for curve in listed]

    def balance(parts: dict[str, Any]) -> Balance:
        return Balance(supply=curves(parts.pop("supply")), use=curves(parts.pop("use")), **parts)

    stored |= {name: curves(stored[name]) for name in ("week_supply", "week_use", "week_prices", "week_levels")}
    month_use = stored.pop("month_use")
    stored["months"] = stored["months"] and balance(stored["months"] | {"use": month_use})
    stored["assets"] = [Asset(**asset) for asset in stored["assets"]]
    if not stored["assets"] and not stored["totals"]:
        stored["assets"] = _assets_of_format_1(stored, result)
    stored["flows"] = [FlowTotal(**flow) for flow in stored["flows"]]
    stored["totals"] = balance(stored["totals"]) if stored["totals"] else _totals_before_format_3(stored, result)
    return Digest(**stored)


def _totals_before_format_3(digest: dict[str, Any], result: Result) -> Balance:
    """They follow from the assets and the markets, but for what was charged, or lost in lines."""
    supply = defaultdict[str, float](float)
    for asset in (asset for asset in digest["assets"] if asset.group):
        supply[asset.group] += asset.energy_mwh
    bought, sold = ([sum(market[key] for market in result.markets.values())] for key in ("bought_mwh", "sold_mwh"))
    curves, discharged = [Curve(name, [energy]) for name, energy in supply.items()], sum(digest["discharged_mwh"])
    return Balance(
        [digest["demand_mwh"]], curves, [discharged], [math.nan], [result.unserved_mwh], bought, sold, [math.nan]
    )


def _assets_of_format_1(digest: dict[str, Any], result: Result) -> list[Asset]:
    """It recorded their energy, and not their costs."""
    generators = zip(result.capacities.items(), digest["existing_mw"], digest["energy_mwh"], strict=True)
    return [
        Asset(Generator.kind, name, of_generator(name, ""), name, existing_mw=existing, energy_mwh=energy)
        for (name, new), existing, energy in generators
        if new or existing
    ] + [
        Asset(Storage.kind, name, of_storage(name), energy_mwh=energy)
        for name, energy in zip(result.storage, digest["discharged_mwh"], strict=True)
    ]
