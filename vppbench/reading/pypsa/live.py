"""Reads a `pypsa.Network`, or a file that PyPSA opens as one."""

import logging
import warnings
from datetime import UTC, datetime
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from vppbench.base.errors import InputError
from vppbench.reading.pypsa.attributes import HARMLESS_KINDS, KINDS, is_input
from vppbench.reading.pypsa.source import Cell, ComponentRows, Row, StoredNetwork

SUFFIXES = (".nc", ".h5")


def open_network(path: Path) -> StoredNetwork:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    try:
        import pypsa
    except ImportError:
        raise InputError(
            f"{path}: needs PyPSA to be read: pip install pypsa, or write a folder with export_to_csv_folder"
        ) from None
    quiet = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            network = pypsa.Network(path.resolve())
    except Exception as error:  # its readers raise anything
        raise InputError(f"{path}: PyPSA cannot read it ({type(error).__name__}: {error!s:.200})") from None
    finally:
        logging.disable(quiet)
    source = read_network(network, str(path), path.stem)
    if source.scenarios and not source.risk:
        source.warnings.append(
            f"{path}: PyPSA stores no risk preference; if the network had one, add [risk] to the case"
        )
    return source


def read_network(network: Any, label: str = "the network", name: str | None = None) -> StoredNetwork:
    if not hasattr(network, "has_risk_preference"):
        raise InputError(f"{label}: needs PyPSA 1.3 or later; with an older one, import its export_to_csv_folder")
    if network.has_periods:
        raise InputError(f"{label}: a case has no investment periods, such as {network.periods[0]}")
    scenarios = network.scenario_weightings["weight"].to_dict() if network.has_scenarios else {}
    components = {component.list_name: component for component in network.components.values()}
    problems = []
    for kind, component in components.items():
        if kind not in (*KINDS, *HARMLESS_KINDS) and len(component.static):
            first = component.static.index.get_level_values(-1)[0]
            problems.append(f"{label}: a case has no {kind.replace('_', ' ')}, such as {first!r}")
        curves = [attribute for attribute, curve in getattr(component, "piecewise", {}).items() if not curve.empty]
        problems += [f"{label}, {kind}, {attribute}: a case has no piecewise curves" for attribute in curves]
    risk = network.risk_preference if network.has_risk_preference else None
    return StoredNetwork(
        label=label,
        name=name or network.name,
        steps=len(network.snapshots),
        kinds={kind: _entries(label, components[kind], network.snapshots, list(scenarios)) for kind in KINDS},
        weights=partial(_weight, label, network.snapshot_weightings),
        start=partial(_start, network.snapshots),
        is_attribute=lambda kind, column: column in components[kind].defaults.index,
        scenarios={str(scenario): float(weight) for scenario, weight in scenarios.items()},
        risk=risk and (float(risk["alpha"]), float(risk["omega"])),
        problems=problems,
    )


def _entries(label: str, component: Any, snapshots: Any, scenarios: list[Any]) -> list[ComponentRows]:
    kind, static, defaults = component.list_name, component.static.to_dict("index"), component.defaults["default"]
    varying: dict[Any, dict[str, Any]] = {key: {} for key in static}
    for attribute, frame in component.dynamic.items():
        for key in frame.columns.intersection(component.static.index) if is_input(kind, attribute) else ():
            varying[key][attribute] = partial(lambda series: series.reindex(snapshots).to_numpy(float), frame[key])

    def row(key: Any) -> Row:
        """As in a folder, an attribute that is at its default is left out."""
        if key not in static:
            raise InputError(
                f"{label}, {kind}: {key[1]!r} is not in the scenario {key[0]!r}; a case has one set of units"
            )
        cells = {str(attribute): _cell(value) for attribute, value in static[key].items()}
        given = {name: cell for name, cell in cells.items() if name not in defaults or cell != _cell(defaults[name])}
        return Row(given, varying[key])

    names = dict.fromkeys(component.static.index.get_level_values(-1))
    return [ComponentRows(str(n), f"{label}, {kind}", [row((one, n)) for one in scenarios] or [row(n)]) for n in names]


def _cell(value: object) -> Cell:
    if isinstance(value, Real | np.bool_):
        return None if value != value else float(value)
    return None if value is None or str(value) in ("", "<NA>") else str(value)


def _weight(label: str, weightings: Any, name: str) -> float:
    weights = weightings[name].to_numpy(float)
    if not weights.size or not weights[0] > 0:
        raise InputError(f"{label}: needs at least one snapshot, with weights above 0")
    if (differs := ~np.isclose(weights, weights[0], 1e-12, 0)).any():
        raise InputError(
            f"{label}, snapshot {differs.argmax() + 1}: its {name} weight of {weights[differs.argmax()]:g} differs "
            f"from the first snapshot's {weights[0]:g}; a case's steps all have one length"
        )
    return float(weights[0])


def _start(snapshots: Any, step_hours: float) -> datetime | None:
    if snapshots.dtype.kind != "M" or snapshots.hasnans or len(snapshots) < 2:
        return None
    is_even = ((snapshots[1:] - snapshots[:-1]).total_seconds() == round(step_hours * 3600)).all()
    first: datetime = snapshots[0].to_pydatetime()
    return (first if first.tzinfo else first.replace(tzinfo=UTC)) if is_even else None
