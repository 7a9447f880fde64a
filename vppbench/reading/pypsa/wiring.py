"""Which buses are zones, which are the inside of a storage, and what joins the zones."""

import math
import re
from collections import Counter, defaultdict

from vppbench.base.errors import first_few
from vppbench.reading.pypsa.links import Links, market_zone, needs_a_zone
from vppbench.reading.pypsa.network import Component, Network
from vppbench.reading.pypsa.storage import StoreChain, is_one_unit

_ONE_PORT = ("loads", "generators", "storage_units", "stores")
_PASSIVE = ("lines", "transformers")
_ELECTRIC = re.compile("(?i)|AC|DC|electricity")


class Wiring:
    def __init__(self, network: Network, links: Links, merge_buses: bool, transport: bool) -> None:
        self._network, self._links, self._is_merged = network, links, merge_buses
        ports = [(unit, unit.text("bus")) for kind in _ONE_PORT for unit in network[kind]]
        ports += [(branch, bus) for kind in ("links", *_PASSIVE) for branch in network[kind] for bus in _ends(branch)]
        ports += [(link, link.text("bus2")) for link in network["links"] if link.text("bus2")]
        known = {bus.name for bus in network["buses"]}
        for component, bus in (port for port in ports if port[1] not in known):
            component.refuse(f"its bus {bus!r} is not one of the network's")
        self.chains = self._find_chains(Counter(bus for _, bus in ports))
        inside = {chain.store.text("bus") for chain in self.chains}
        self._buses = list(dict.fromkeys(bus for _, bus in ports if bus not in inside))
        chained = {link for chain in self.chains for link in (chain.charger, chain.discharger)}
        others = [link for link in network["links"] if link not in chained]
        self._carriers = {bus.name: bus.text("carrier") for bus in network["buses"] if bus.name in self._buses}
        if merge_buses:
            self._merge(others)
            return
        self._add_passive(transport)
        links.add_links(others)
        for generator in filter(needs_a_zone, network["generators"]):
            if market_zone(generator) in known:
                generator.refuse(f"needs a zone {market_zone(generator)!r}, and a bus has that name")
            self._buses.append(market_zone(generator))
            self._carriers[market_zone(generator)] = self._carriers.get(generator.text("bus"), "AC")

    @property
    def zones(self) -> list[str]:
        """Empty if there is only one."""
        return self._buses if len(self._buses) > 1 and not self._is_merged else []

    @property
    def carriers(self) -> dict[str, str]:
        """Of the zones that are not electricity's."""
        named = {zone: self._carriers.get(zone, "").strip() for zone in self.zones}
        return {zone: carrier for zone, carrier in named.items() if not _ELECTRIC.fullmatch(carrier)}

    def zone_of(self, component: Component, port: str = "bus") -> str | None:
        return component.text(port) if self.zones else None

    def _find_chains(self, ports: Counter[str]) -> list[StoreChain]:
        into, out_of, chains = defaultdict(list), defaultdict(list), []
        for link in self._network["links"]:
            out_of[link.text("bus0")].append(link)
            into[link.text("bus1")].append(link)
        for store in self._network["stores"]:
            bus = store.text("bus")
            if ports[bus] == 3 and len(into[bus]) == len(out_of[bus]) == 1:
                chains.append(StoreChain(into[bus][0], store, out_of[bus][0]))
        inside = {chain.store.text("bus") for chain in chains}

        def is_on_the_grid(chain: StoreChain) -> bool:
            ends = {chain.charger.text("bus0"), chain.discharger.text("bus1")}
            return not ends & inside and (len(ends) == 1 or self._is_merged)

        def is_one_way(chain: StoreChain) -> bool:
            links = chain.charger, chain.discharger
            return not any(link.series("p_min_pu").any() or link.text("bus2") for link in links)

        def is_a_storage(chain: StoreChain) -> bool:
            """Any other is a store between two converters, which need zones."""
            return self._is_merged or self._network.accepts(lambda: is_one_unit(chain))

        return [chain for chain in chains if is_on_the_grid(chain) and is_one_way(chain) and is_a_storage(chain)]

    def _merge(self, links: list[Component]) -> None:
        network, listed = self._network, first_few(sorted(self._buses), 8)
        for link in (link for link in links if (link.series("efficiency") != 1).any() or link.text("bus2")):
            link.refuse("a link must be part of a link-store-link chain, or lossless between merged buses")
        carriers = set(self._carriers.values())
        if len({"AC" if _ELECTRIC.fullmatch(carrier) else carrier for carrier in carriers}) > 1:
            network.problems.append(
                f"{network.label}: buses of different carriers cannot be merged: {sorted(carriers)}"
            )
        elif len(self._buses) > 1:
            network.warnings.append(
                f"merged the buses {listed}; lines and links between them, and their costs, are left out"
            )

    def _add_passive(self, transport: bool) -> None:
        """Where they form no loop, power flow leaves every flow as free as a line of a case does."""
        island: dict[str, set[str]] = {}
        dropped = []
        for branch in (branch for kind in _PASSIVE for branch in self._network[kind]):
            one, other = (island.setdefault(bus, {bus}) for bus in _ends(branch))
            physics = "closes a loop" if one is other else "has a v_ang_max" * (branch.number("v_ang_max") < math.inf)
            if physics and not transport:
                branch.refuse(
                    f"{physics}, so power flow limits it; --transport drops that, and takes it as a free line"
                )
            dropped += [branch.name] * bool(physics)
            smaller, larger = sorted((one, other), key=len)
            larger |= smaller
            island |= dict.fromkeys(smaller, larger)
            if branch.kind == "transformers" and branch.text("type"):
                branch.refuse(
                    "takes its size from its type, which the importer does not read; give it an s_nom instead"
                )
            self._links.add_line(branch, *_ends(branch), branch.sizing.times(branch.number("s_max_pu")))
        if dropped and transport:
            self._network.warnings.append(
                f"power flow is dropped for {first_few(dropped, 8)} and their loops, so power takes any path. The "
                "case's optimum is a lower bound on PyPSA's, and its plan may not be feasible there"
            )


def _ends(branch: Component) -> tuple[str, str]:
    return branch.text("bus0"), branch.text("bus1")
