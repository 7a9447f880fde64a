"""Every component and attribute that PyPSA has, and what the importer makes of each.

An attribute is read, or has no effect on the optimum, or must be at its default. Nothing else is accepted.
"""

import math
import re
from typing import Any, NamedTuple

KNOWN_VERSION = (1, 4)
UNSET = math.nan


class Kind(NamedTuple):
    read: dict[str, Any]
    """With their defaults, as `neutral` is."""
    neutral: dict[str, float]
    harmless: set[str]


def _names(text: str) -> set[str]:
    return {"name", "type", "carrier", *text.split()}


def _sized(size: str) -> dict[str, float | str]:
    sizes = {size: 0.0, f"{size}_extendable": 0.0, f"{size}_min": 0.0, f"{size}_max": math.inf}
    sizes[f"{size}_mod"] = 0.0
    costs = {
        "capital_cost": 0.0,
        "overnight_cost": UNSET,
        "discount_rate": UNSET,
        "lifetime": math.inf,
        "fom_cost": 0.0,
    }
    return {"active": 1.0, **sizes, **costs}


def _free(size: str) -> dict[str, float]:
    return {f"{size}_set": UNSET}


_LINEAR = {"p_set": UNSET, "marginal_cost_quadratic": 0.0}
_RAMPS = ("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down")
_UNCOMMITTED = {"committable": 0.0, "maintainable": 0.0} | dict.fromkeys(_RAMPS, UNSET)
# These count only for a unit that is committed, maintained or has ramps.
_COMMITMENT = (
    "start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time up_time_before down_time_before p_init "
    "maintenance_duration maintenance_pu maintenance_events status start_up shut_down maintenance maintenance_start"
)
_BRANCH = "x r g b num_parallel build_year v_ang_min sub_network"
_ENDS: dict[str, float | str] = {"bus0": "", "bus1": ""}

KINDS = {
    "buses": Kind(
        {"carrier": "AC"},
        {},
        _names("v_nom x y unit location v_mag_pu_set v_mag_pu_min v_mag_pu_max control generator sub_network")
        | {"v_mag_pu", "v_ang", "marginal_price"},
    ),
    "carriers": Kind({"co2_emissions": 0.0}, {}, _names("color nice_name max_growth max_relative_growth")),
    "loads": Kind({"bus": "", "active": 1.0, "p_set": 0.0}, {"sign": -1.0}, _names("q_set")),
    "generators": Kind(
        _sized("p_nom")
        | {"bus": "", "carrier": "", "sign": 1.0, "p_max_pu": 1.0, "marginal_cost": 0.0, "efficiency": 1.0}
        | {"e_sum_min": -math.inf, "p_min_pu": 0.0},
        _free("p_nom") | _LINEAR | _UNCOMMITTED | {"e_sum_max": math.inf},
        _names(f"control q_set build_year weight {_COMMITMENT}"),
    ),
    "storage_units": Kind(
        _sized("p_nom")
        | {"bus": "", "marginal_cost": 0.0, "cyclic_state_of_charge": 0.0, "max_hours": 1.0, "standing_loss": 0.0}
        | {"efficiency_store": 1.0, "efficiency_dispatch": 1.0, "inflow": 0.0, "spill_cost": 0.0},
        _free("p_nom")
        | _LINEAR
        | {"sign": 1.0, "p_min_pu": -1.0, "p_max_pu": 1.0, "marginal_cost_storage": 0.0}
        | dict.fromkeys(("state_of_charge_set", "p_dispatch_set", "p_store_set"), UNSET),
        _names("control q_set build_year state_of_charge_initial state_of_charge_initial_per_period")
        | {"cyclic_state_of_charge_per_period", "p_dispatch", "p_store", "state_of_charge", "spill"},
    ),
    "stores": Kind(
        _sized("e_nom")
        | {"bus": "", "marginal_cost": 0.0, "e_cyclic": 0.0, "e_min_pu": 0.0, "e_max_pu": 1.0, "standing_loss": 0.0},
        _free("e_nom") | _LINEAR | {"sign": 1.0, "e_set": UNSET, "marginal_cost_storage": 0.0},
        _names("q_set build_year e_initial e_initial_per_period e_cyclic_per_period e"),
    ),
    "links": Kind(
        _sized("p_nom")
        | _ENDS
        | {"efficiency": 1.0, "p_min_pu": 0.0, "p_max_pu": 1.0, "marginal_cost": 0.0}
        | {"bus2": "", "efficiency2": 1.0},
        _free("p_nom") | _LINEAR | _UNCOMMITTED | {"delay": 0.0},
        _names(f"build_year length terrain_factor cyclic_delay {_COMMITMENT}"),
    ),
    "lines": Kind(
        _sized("s_nom") | _ENDS | {"s_max_pu": 1.0, "v_ang_max": math.inf},
        _free("s_nom"),
        _names(f"length terrain_factor {_BRANCH}"),
    ),
    "transformers": Kind(
        _sized("s_nom") | _ENDS | {"type": "", "s_max_pu": 1.0, "v_ang_max": math.inf},
        _free("s_nom"),
        _names(f"model tap_ratio tap_side tap_position phase_shift phase_shift_min phase_shift_max {_BRANCH}"),
    ),
    "global_constraints": Kind(
        {"type": "primary_energy", "carrier_attribute": "co2_emissions", "sense": "==", "constant": 0.0},
        {"investment_period": UNSET},
        _names("bus mu"),
    ),
}
HARMLESS_KINDS = ("line_types", "transformer_types", "shapes", "sub_networks")

# Results of a solve or a power flow, and what describes a link's further ports, which count only with their bus.
_RESULT = re.compile(r"[pq]\d*|mu_\w+|\w+_opt|[xrgb]_pu(_eff)?|(efficiency|delay|cyclic_delay)\d+")
# Columns that are in no table of PyPSA's, and that it obeys all the same.
_OBEYED = {"buses": re.compile(r"nom_(min|max)_.*"), "links": re.compile(r"bus([3-9]|\d\d+)")}


def is_known(kind: str, attribute: str) -> bool:
    return any(attribute in names for names in KINDS[kind]) or bool(_RESULT.fullmatch(attribute))


def is_input(kind: str, attribute: str) -> bool:
    """Whether its series need reading: it counts, or is not known."""
    return attribute in KINDS[kind].read or attribute in KINDS[kind].neutral or not is_known(kind, attribute)


def is_obeyed(kind: str, attribute: str) -> bool:
    return kind in _OBEYED and bool(_OBEYED[kind].fullmatch(attribute))
