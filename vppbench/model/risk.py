"""How the scenarios' running costs count: by their probabilities, and the worst of them for more.

`(1 - weight) * mean + weight * CVaR` is the highest of some weighted means. So any allowed weights give a lower
bound on it, and those that favour the worst scenarios give its value. In a program, it is the least
`mean_share * mean + threshold_cost * threshold + excess_costs @ excess`, where a scenario's excess is at least 0,
and at least its running cost less the threshold.
"""

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.case.targets import Risk


class Weighting:
    def __init__(self, probabilities: Floats, risk: Risk | None) -> None:
        self.probabilities = probabilities
        self.is_averse = bool(risk and risk.weight and risk.alpha and probabilities.size > 1)
        alpha, weight = (risk.alpha, risk.weight) if risk and self.is_averse else (0.0, 0.0)
        self.mean_share, self.threshold_cost = 1 - weight, weight
        self.excess_costs = weight * np.minimum(probabilities / (1 - alpha), 1.0)
        """Also the most weight that each scenario can get beyond its share of the mean."""

    def of(self, running: Floats) -> Floats:
        """The weights at which these running costs count."""
        if not self.is_averse:
            return self.probabilities
        order, extra = np.argsort(-running, kind="stable"), np.empty(running.size)
        room = self.excess_costs[order]
        extra[order] = np.clip(self.threshold_cost - (np.cumsum(room) - room), 0.0, room)
        return self.mean_share * self.probabilities + extra

    def allowed(self, weights: Floats) -> Floats:
        """Weights near these that give a lower bound."""
        if not self.is_averse:
            return self.probabilities
        least = self.mean_share * self.probabilities
        extra = np.clip(weights - least, 0.0, self.excess_costs)
        short = self.threshold_cost - extra.sum()
        room = self.excess_costs - extra if short > 0 else extra
        return least + extra + short * room / (room.sum() or 1.0)
