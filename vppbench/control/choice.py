"""Which controller suits a case's flows, and its run through each scenario."""

from vppbench.base.arrays import Floats
from vppbench.base.settings import ControllerName, PricesKnown
from vppbench.control.controller import Controller
from vppbench.control.horizon import Horizon
from vppbench.control.installation import Installation
from vppbench.control.one_storage import OneStorageController
from vppbench.control.peaks import PeakAims
from vppbench.control.rolling import RollingController
from vppbench.dispatch.dispatch import Schedule
from vppbench.dispatch.pricing import needs_solver
from vppbench.model.fleet import Fleet
from vppbench.model.system import System


def takes_a_solver(system: System) -> bool:
    return needs_solver(system) or system.zones > 1


def find_moves(fleet: Fleet, plan: Floats, controller: ControllerName, prices_known: PricesKnown) -> list[Schedule]:
    """For each scenario, by a controller that starts afresh in it."""
    moves = []
    for system in fleet.systems:
        kind: type[Controller] = RollingController if takes_a_solver(system) else OneStorageController
        given = Installation(system, plan), Horizon(system.case, prices_known), PeakAims(fleet, system)
        moves.append(kind(*given, looks_ahead=controller == "forecast").run())
    return moves
