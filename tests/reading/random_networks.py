"""Seeded small PyPSA networks. An odd one has wiring or attributes that a case may be unable to represent."""

import itertools

import numpy as np
import pandas as pd
import pypsa


class Maker:
    def __init__(self, seed):
        self.random, self.n = np.random.default_rng([seed, 7]), pypsa.Network()
        self.steps = self.pick(3, 6, 10)

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def series(self, low, high):
        return self.random.uniform(low, high, self.steps)

    def sized(self, size, cost):
        """The minimum equals the nominal size, so that PyPSA's objective holds no constant."""
        some = float(self.random.integers(2, 9))
        new = {f"{size}_extendable": True, "capital_cost": self.random.uniform(0.3, 1) * cost * self.steps}
        return self.pick({size: some}, new, new, new | {f"{size}_max": some}, new | {size: some, f"{size}_min": some})

    def grid(self):
        n, hours = self.n, self.pick(1.0, 1.0, 3.0)
        n.set_snapshots(pd.date_range("2030-01-01", periods=self.steps, freq=f"{hours:g}h"))
        n.snapshot_weightings.loc[:, :] = [hours * self.pick(1, 1, 2), hours, hours * self.pick(1, 1, 5)]
        n.add("Carrier", ["gas", "coal", "wind"], co2_emissions=[0.2, 0.35, 0])
        self.buses = ["north", "2", "demand (kW)"][: self.pick(1, 2, 3, 3)]
        n.add("Bus", self.buses)
        for bus in self.buses:
            if bus == "north" or self.pick(True, True, False):
                n.add("Load", bus, bus=bus, p_set=self.pick(self.series(2, 10), 4.0))
            cost = self.pick(70.0, self.series(-5, 120))
            fuel = {"carrier": self.pick("gas", "coal"), "efficiency": self.pick(1.0, 0.4), "marginal_cost": cost}
            n.add("Generator", f"{bus} plant", bus=bus, **fuel, **self.sized("p_nom", 30))
            wind = {"carrier": "wind", "p_max_pu": self.series(0.05, 1), "sign": self.pick(1.0, 1.0, 0.5)}
            n.add("Generator", f"{bus} wind", bus=bus, **wind, **self.sized("p_nom", 25))
        shedding = self.pick("none", "all", "all", "some")
        if shedding != "none":
            buses = self.buses[: 1 if shedding == "some" else None]
            n.add("Generator", buses, " shedding", bus=buses, p_nom=1e6, sign=1e-3, marginal_cost=0.9)
        for number, ends in enumerate(itertools.pairwise(self.buses)):
            self.join(f"tie {number}", *ends)

    def join(self, name, start, end):
        kind, ends = self.pick("Line", "Transformer", "Link", "twins", "none"), {"bus0": start, "bus1": end}
        if kind == "Link":
            share = self.pick(1.0, 0.8)
            self.n.add(kind, name, **ends, p_min_pu=-share, p_max_pu=share, **self.sized("p_nom", 5))
        elif kind == "twins":
            self.n.add("Link", [name, f"{name} back"], bus0=[start, end], bus1=[end, start], p_nom=3, efficiency=0.9)
        elif kind != "none":
            sizes = {"s_nom": 4.0} if kind == "Transformer" else self.sized("s_nom", 5)
            self.n.add(kind, name, **ends, x=0.1, s_max_pu=self.pick(1.0, 0.7), **sizes)

    def store(self, name):
        n, bus, kind = self.n, self.pick(*self.buses), self.pick("unit", "unit", "store", "chain", "chain")
        loss, cost = self.pick(0, 0, 0.03), self.pick(0, 0, 2.0)
        if kind == "unit":
            terms = {"efficiency_store": 0.9, "efficiency_dispatch": self.pick(1, 0.8), "max_hours": self.pick(0, 2, 6)}
            terms |= {"cyclic_state_of_charge": True, "standing_loss": loss, "marginal_cost": cost}
            n.add("StorageUnit", name, bus=bus, **terms, **self.sized("p_nom", 8))
            return
        terms = {"e_cyclic": True, "standing_loss": loss, "e_max_pu": self.pick(1, 0.9)}
        terms |= {} if loss else {"e_min_pu": self.pick(0, 0.2), "marginal_cost": cost}
        if kind == "chain":
            n.add("Bus", name)
            new = {"p_nom_extendable": True, "capital_cost": 3.0 * self.steps, "marginal_cost": 0 if loss else cost}
            n.add("Link", f"{name} in", bus0=bus, bus1=name, efficiency=0.7, **new)
            out = self.pick({"p_nom": 3.0}, new, new | {"p_nom_max": 2.0, "marginal_cost": cost})
            n.add("Link", f"{name} out", bus0=name, bus1=bus, efficiency=0.6, **out)
        n.add("Store", name, bus=name if kind == "chain" else bus, **terms, **self.sized("e_nom", 1))

    def sectors(self):
        """Heat and gas beside the grid, and a generator that also takes energy."""
        n, pick, bus = self.n, self.pick, self.pick(*self.buses)
        n.add("Bus", ["heat", "gas"], carrier=["heat", "gas"])
        n.add("Load", "heat", bus="heat", p_set=self.series(1, 6))
        n.add("Generator", "well", bus="gas", carrier="gas", p_nom=60, marginal_cost=pick(25.0, self.series(10, 40)))
        n.add("Generator", "heat shedding", bus="heat", p_nom=1e6, sign=1e-3, marginal_cost=0.9)
        links = {
            "boiler": {"bus0": "gas", "bus1": "heat", "efficiency": 0.9},
            "pump": {"bus0": bus, "bus1": "heat", "efficiency": pick(3.0, self.series(2, 4))},
            "chp": {"bus0": "gas", "bus1": bus, "efficiency": 0.4, "bus2": "heat"},
        }
        links["chp"]["efficiency2"] = pick(0.45, self.series(0.3, 0.5))
        for name, ends in links.items():
            available = pick(1.0, 0.8, self.series(0, 1.5).clip(0.4, 1).round())
            cost = pick(0.0, 2.0, self.series(-1, 5))
            n.add("Link", name, **ends, p_max_pu=available, marginal_cost=cost, **self.sized("p_nom", 6))
        limits = pick((-1.0, 1.0), (-1.0, 0.0), (-0.5, 1.0), (-self.series(0, 1), self.series(0, 1)))
        is_sized = np.ndim(limits[0]) == 0 and limits[0] == -1
        size = self.sized("p_nom", 60) | {"p_nom_max": 9.0} if is_sized else {"p_nom": 3.0}
        n.add(
            "Generator",
            "trade",
            bus=bus,
            p_min_pu=limits[0],
            p_max_pu=limits[1],
            marginal_cost=self.series(0, 130),
            **size,
        )
        if pick(True, False):
            n.add("Bus", "far")
            n.add("Load", "far", bus="far", p_set=self.series(0, 3))
            n.add("Generator", "far", bus="far", p_nom=5, marginal_cost=self.series(0, 150))
            ways = pick({"p_min_pu": -1.0}, {"p_min_pu": -0.5}, {"p_min_pu": -self.series(0, 1)}, {"efficiency": 0.9})
            n.add(
                "Link", "cable", bus0="north", bus1="far", p_nom=2, marginal_cost=pick(3.0, self.series(-9, 9)), **ways
            )

    def oddity(self):
        n, (one, other) = self.n, self.random.choice(self.n.buses.index, 2).tolist()
        ends, name = {"bus0": one, "bus1": other}, f"odd {self.random.integers(1e6)}"
        cyclic = {"e_nom_extendable": True, "e_cyclic": self.pick(True, True, False), "capital_cost": 1.0}
        additions = [
            ("Link", ends | {"efficiency": self.pick(1, 0.8), "p_min_pu": self.pick(0, -1, -0.5), "p_nom": 3}),
            ("Link", ends | {"bus2": "north", "efficiency2": 0.3, "p_nom": 3}),
            ("Line", ends | {"x": 0.2, "s_nom": 2, "v_ang_max": self.pick(np.inf, 1e-3)}),
            ("Load", {"bus": one, "p_set": 0.5, "sign": self.pick(-1, 1)}),
            ("Store", {"bus": one, **cyclic}),
            ("Generator", {"bus": one, "p_nom": self.pick(2, np.inf), "marginal_cost": 60}),
            (
                "GlobalConstraint",
                {"type": "operational_limit", "carrier_attribute": "wind", "sense": "<=", "constant": 9},
            ),
        ]
        changes = {
            "generators": {"p_min_pu": 0.2, "e_sum_max": 3.0, "e_sum_min": self.pick(0.0, 9.0), "ramp_limit_up": 0.1}
            | {"p_nom_mod": 4.0, "active": False, "bus": one, "start_up_cost": 9.0, "build_year": 2050},
            "links": {"p_min_pu": -1.0, "p_max_pu": 0.5, "marginal_cost": 3.0, "bus1": one, "active": False}
            | {"p_nom_max": 1.0, "p_nom_extendable": False, "efficiency": 0.5},
            "stores": {
                "e_min_pu": 0.3,
                "standing_loss": 0.1,
                "marginal_cost_storage": 1.0,
                "bus": one,
                "e_initial": 1.0,
            },
            "storage_units": {"inflow": 0.5, "p_min_pu": 0.0, "marginal_cost_storage": 1.0, "bus": one},
        }
        kind = self.pick(*changes)
        if self.pick(True, False) and len(table := getattr(n, kind)):
            attribute = self.pick(*changes[kind])
            table.loc[self.pick(*table.index), attribute] = changes[kind][attribute]
        else:
            kind, attributes = self.pick(*additions)
            n.add(kind, name, **attributes)

    def scenarios(self):
        n = self.n
        n.set_scenarios({"cold": 0.3, "dear": 0.2, "mild": 0.5})
        n.generators_t.p_max_pu["cold", "north wind"] = self.series(0.05, 0.4)
        for name in n.scenarios:
            n.loads_t.p_set[name, "north"] = self.series(2, 12)
        n.generators.loc[("dear", "north plant"), ["marginal_cost", "capital_cost"]] = 140.0, 99.0
        if self.pick(True, False):
            n.set_risk_preference(alpha=self.pick(0.6, 0.9), omega=self.pick(0.4, 1.0))


def random_network(seed):
    """Every third is odd, every fourth has scenarios, and two in five have other sectors."""
    maker = Maker(seed)
    maker.grid()
    for number in range(maker.pick(0, 1, 1, 2)):
        maker.store(f"store {number}")
    if maker.pick(True, False):
        maker.n.add("GlobalConstraint", "co2", sense="<=", constant=maker.pick(0.3, 2.0) * maker.steps)
    if seed % 5 in (2, 4):
        maker.sectors()
    for _ in range(maker.pick(1, 1, 2) * is_odd(seed)):
        maker.oddity()
    if seed % 4 == 1:
        maker.scenarios()
    return maker.n


def is_odd(seed):
    return seed % 3 == 0
