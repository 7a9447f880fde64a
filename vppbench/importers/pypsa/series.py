"""Gathers a network's series. The case gets those of the first scenario, and each other one what differs."""

from collections.abc import Collection, Mapping

import numpy as np

from vppbench.base.arrays import Floats
from vppbench.case.scenarios import Scenario
from vppbench.case.zones import DEMAND, demand_name
from vppbench.tables.header import name_key


class SeriesBook:
    def __init__(self, steps: int, scenarios: Mapping[str, float]) -> None:
        self._shape, self._scenarios = (max(len(scenarios), 1), steps), scenarios
        self._all: dict[str, Floats] = {}
        self._keys: set[str] = set()
        self.fields: dict[str, dict[str, Floats]] = {"demand": {}, "profiles": {}, "prices": {}}

    def add(self, field: str, name: str, values: Floats) -> str:
        """`values` has a row for each scenario. Returns the name, which is changed if it could be taken for another."""
        name = f"{field} {name}" if name_key(name).partition(":")[0] == DEMAND else name
        while name_key(name) in self._keys:
            name += "'"
        self._keys.add(name_key(name))
        self._all[name] = np.broadcast_to(values, self._shape)
        self.fields[field][name] = self._all[name][0]
        return name

    def add_demand(self, zone: str, values: Floats) -> None:
        self._all[demand_name(zone)] = np.broadcast_to(values, self._shape)
        self.fields["demand"][zone] = self._all[demand_name(zone)][0]

    def keep(self, used: Collection[object]) -> None:
        """Drop the profiles and prices that are not among these."""
        for field in ("profiles", "prices"):
            for name in [name for name in self.fields[field] if name not in used]:
                del self.fields[field][name], self._all[name]

    def of(self, name: str) -> Floats:
        return self._all[name]

    def scenarios(self) -> list[Scenario]:
        return [
            Scenario(name, weight, {key: all_[i] for key, all_ in self._all.items() if (all_[i] != all_[0]).any()})
            for i, (name, weight) in enumerate(self._scenarios.items())
        ]
