"""What a proof holds, and its stored form: a NumPy .npz file, which docs/maths.md describes."""

import io
import json
import zipfile
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Floats, Ints

BOX = -1


class BadProof(ValueError):
    """It breaks a rule of proofs, or does not fit its case."""


class Multipliers(NamedTuple):
    """What makes one cut. Each scenario has prices on its `rows` (rows, steps) and its `targets`, and a weight."""

    rows: list[Floats]
    targets: Floats
    weights: Floats
    size_rows: Floats
    """Prices on the budget, the limits and the ties."""


class Cover(NamedTuple):
    """A tree of boxes of sizes, in preorder. A node `(size, edge)` is split: first comes the part in which that size
    is at most the edge, and then the rest. A node `(BOX, number)` is a box, which the cut of that number bounds.
    """

    nodes: list[tuple[int, float]]
    cuts: list[Multipliers]


class Sum(NamedTuple):
    """Of a case in parts that share nothing: the part of each row and of each size, and a cover of each part.

    A cover counts only its own part's sizes, rows, targets and rows among sizes, in the order of the whole case's.
    """

    part_of_row: Ints
    part_of_size: Ints
    covers: list[Cover]


@dataclass(frozen=True, eq=False)
class Proof:
    """The `cover` is for a run's `lower_bound`. For its upper bound, each scenario has its `flows` by their keys.

    A generator's flow is the share that it gives of what it has available, and is left out if it never has any.
    """

    lower_bound: float
    cover: Cover | Sum
    flows: list[dict[tuple[str, str], Floats]]

    def to_bytes(self) -> bytes:
        arrays = {"lower_bound": np.array(self.lower_bound)}
        if isinstance(self.cover, Sum):
            arrays |= {"part_of_row": self.cover.part_of_row, "part_of_size": self.cover.part_of_size}
            for part, cover in enumerate(self.cover.covers):
                arrays |= _arrays_of(cover, f"part_{part}_")
        else:
            arrays |= _arrays_of(self.cover, "")
        for scenario, flows in enumerate(self.flows):
            distinct = {id(values): values for values in flows.values()}
            rows = {identity: row for row, identity in enumerate(distinct)}
            arrays[f"flows_{scenario}"] = np.array(list(distinct.values()))
            arrays[f"names_{scenario}"] = np.array(json.dumps([[*key, rows[id(one)]] for key, one in flows.items()]))
        np.savez(file := io.BytesIO(), **arrays)  # type: ignore[arg-type]
        return file.getvalue()

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Proof":
        try:
            with np.load(io.BytesIO(stored), allow_pickle=False) as file:
                arrays = dict(file)
        except (zipfile.BadZipFile, EOFError) as error:
            raise BadProof(f"its proof cannot be read: {error}") from None
        flows = []
        for scenario in range(sum(name.startswith("flows_") for name in arrays)):
            values = list(arrays[f"flows_{scenario}"].astype(float, copy=False))
            flows.append(
                {(flow, unit): values[row] for flow, unit, row in json.loads(str(arrays[f"names_{scenario}"]))}
            )
        if "part_of_row" not in arrays:
            return cls(float(arrays["lower_bound"]), _cover_in(arrays, ""), flows)
        rows, sizes = (arrays[name].astype(np.int64) for name in ("part_of_row", "part_of_size"))
        covers = [_cover_in(arrays, f"part_{part}_") for part in range(rows.max() + 1)]
        return cls(float(arrays["lower_bound"]), Sum(rows, sizes, covers), flows)


def _arrays_of(cover: Cover, prefix: str) -> dict[str, np.ndarray]:
    arrays = {"nodes": np.array(cover.nodes, float)}
    arrays |= {name: np.array([getattr(cut, name) for cut in cover.cuts]) for name in Multipliers._fields[1:]}
    for scenario, rows in enumerate(zip(*(cut.rows for cut in cover.cuts), strict=True)):
        arrays[f"rows_{scenario}"] = np.array(rows)
    return {prefix + name: array for name, array in arrays.items()}


def _cover_in(arrays: dict[str, np.ndarray], prefix: str) -> Cover:
    scenarios = range(arrays[f"{prefix}weights"].shape[1])
    rows = zip(*(arrays[f"{prefix}rows_{scenario}"].astype(float, copy=False) for scenario in scenarios), strict=True)
    others = (arrays[prefix + name].astype(float) for name in Multipliers._fields[1:])
    cuts = [Multipliers(list(prices), *rest) for prices, *rest in zip(rows, *others, strict=True)]
    return Cover([(int(size), float(edge)) for size, edge in arrays[f"{prefix}nodes"].tolist()], cuts)
