"""Which flows share a variable in a program."""

from vppbench.base.settings import Formulation
from vppbench.model.flows import Flow
from vppbench.model.system import System


def pools_of(system: System, formulation: Formulation = "pooled") -> list[list[Flow]]:
    """A zone's generators of one cost are a pool, if the targets count them alike. The linked flows come last."""
    pools: dict[object, list[Flow]] = {}
    for zone, stack in enumerate(system.stacks):
        for i in range(len(stack.flows)) if formulation == "paper" else stack.running.tolist():
            is_pooled = stack.is_output[i] and formulation == "pooled"
            key = (stack.price[i], stack.weight[i], stack.row[i], stack.emissions[i]) if is_pooled else i
            pools.setdefault((zone, key), []).append(stack.flows[i])
    return [*pools.values(), *([flow] for flow in system.linked)]
