"""Limits on sums of new sizes, and the sizes that their names mean."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

from vppbench.base.errors import InputError, Problems, did_you_mean, wrong_type
from vppbench.base.limits import MAX_NUMBER
from vppbench.tables.header import name_key
from vppbench.units.flows import POWER, SizeKey
from vppbench.units.unit import Built

AT_LEAST_NOTHING = "must be a finite number of at least 0, so that building nothing is allowed"


@dataclass(frozen=True)
class SizeLimit:
    """The new `sizes`, each times its weight, add up to at most `max`.

    A unit's name means its MW. A storage also has `NAME.energy`, in MWh, and `NAME.charge`.
    """

    sizes: Mapping[str, float]
    max: float
    name: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.sizes, Mapping) or not self.sizes:
            raise InputError(wrong_type("limits: sizes", self.sizes, "a dict of at least one weight by name"))
        problems = Problems(
            f"limits: {key!r:.60}: {weight!r:.60}: must be a name with a finite number"
            for key, weight in self.sizes.items()
            if not (isinstance(key, str) and is_finite(weight))
        )
        if not is_finite(self.max) or self.max < 0:
            problems.append(f"limits: max: {self.max!r:.60}: {AT_LEAST_NOTHING}")
        problems.raise_any()
        object.__setattr__(self, "sizes", {key: float(weight) for key, weight in self.sizes.items()})
        object.__setattr__(self, "max", float(self.max))

    def __str__(self) -> str:
        terms = (key if weight == 1 else f"{weight:g} x {key}" for key, weight in self.sizes.items())
        return str(self.name) or " + ".join(terms).replace("+ -", "- ")

    def weights(self, units: Sequence[Built]) -> dict[SizeKey, float]:
        """Raises InputError for a name that means no size, or several."""
        weights, problems = dict[SizeKey, float](), Problems()
        for name, weight in self.sizes.items():
            found = [key for key, spelt in _spellings(units) if spelt == name]
            found = found or [key for key, spelt in _spellings(units) if _loosely(spelt) == _loosely(name)]
            if len(set(found)) > 1:
                problems.append(
                    f"{name!r}: could be several sizes; spell it as the case does, as TABLE.NAME if need be"
                )
            elif found:
                weights[found[0]] = weights.get(found[0], 0.0) + weight
            else:
                hint = did_you_mean(name, (spelt for _, spelt in _spellings(units)))
                problems.append(f"{name!r}: the case has no such size{hint}")
        problems.raise_any()
        return weights


def is_finite(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and abs(float(value)) <= MAX_NUMBER


def _spellings(units: Sequence[Built]) -> Iterator[tuple[SizeKey, str]]:
    for unit in units:
        for part in unit.parts:
            endings = ("", ".power", ".capacity") if part == POWER else (f".{part}",)
            for name in (unit.name, f"{unit.table}.{unit.name}"):
                yield from ((SizeKey(unit.kind, unit.name, part), name + ending) for ending in endings)


def _loosely(name: str) -> list[str]:
    return [name_key(part) for part in name.split(".")]
