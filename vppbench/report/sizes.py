"""The sizes of several plans, lined up."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from vppbench.case.units import GENERATOR, LINE, STORAGE
from vppbench.methods.result import Result
from vppbench.report.scale import Scale
from vppbench.runs.run import Run

if TYPE_CHECKING:
    from vppbench.studies.ranges import Ranges


class SizeRow(NamedTuple):
    """One size in each plan, in MW or MWh. None where a plan has no such unit."""

    kind: str
    name: str
    part: str
    values: list[float | None]

    def title(self, scale: Scale) -> str:
        return size_title(self.name, self.part, scale)


def size_title(name: str, part: str, scale: Scale) -> str:
    return f"{name}, " + {"energy": scale.energy, "charge": f"{scale.power} in"}.get(part, scale.power)


def each_size(result: "Result | Ranges") -> dict[tuple[str, str, str], Any]:
    """By kind, name and which of its sizes it is."""
    sizes: dict = {(GENERATOR, name, "power"): own for name, own in result.capacities.items()}
    sizes |= {(STORAGE, name, part): own for name, parts in result.storage.items() for part, own in parts.items()}
    return sizes | {(LINE, name, "power"): own for name, own in result.lines.items()}


def size_rows(results: Sequence[Result]) -> list[SizeRow]:
    """Those that any plan builds. A charging power that is always the discharging power is left out."""
    plans = [each_size(result) for result in results]
    rows = {key: [plan.get(key) for plan in plans] for key in dict.fromkeys(key for plan in plans for key in plan)}
    return [
        SizeRow(*key, values)
        for key, values in rows.items()
        if any(values) and not (key[2] == "charge" and values == rows[key[0], key[1], "power"])
    ]


def main_sizes(runs: Sequence[Run], most: int) -> list[tuple[SizeRow, str]]:
    """Each with its technology. If there would be more than `most`, they are added up by technology."""
    technologies = {(one.kind, one.name): one.technology for run in runs if run.digest for one in run.digest.assets}
    rows = [(row, technologies.get(row[:2], "")) for row in size_rows([run.result for run in runs])]
    if len(rows) <= most:
        return rows
    groups = defaultdict(list)
    for row, technology in rows:
        groups[row.kind, technology, row.part].append(row)
    summed = []
    for (kind, technology, part), own in groups.items():
        name = f"all {technology}" if technology else "all lines" if kind == LINE else "other generators"
        each = zip(*(row.values for row in own), strict=True)
        values = [sum(filter(None, sizes)) if set(sizes) != {None} else None for sizes in each]
        summed.append((own[0] if len(own) == 1 else SizeRow(kind, name, part, values), technology))
    return summed
