"""How close the bounds must come."""

from vppbench.base.settings import Settings
from vppbench.search.bounds import Bounds


class Goal:
    def __init__(self, settings: Settings, bounds: Bounds) -> None:
        self._settings, self._bounds = settings, bounds

    def margin(self, cost: float) -> float:
        """How far below a plan of this cost the lower bound may stay."""
        return self._settings.gap * abs(cost)

    @property
    def reached(self) -> bool:
        return self._bounds.gap <= self._settings.gap

    @property
    def cutoff(self) -> float:
        """A lower bound this high ends the search."""
        bounds = self._bounds
        return bounds.upper - max(self.margin(bounds.upper) - bounds.rounding, bounds.rounding / 2)
