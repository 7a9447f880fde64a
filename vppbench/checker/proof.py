"""What a proof holds, and its stored form: a NumPy .npz file, which docs/maths.md describes."""

import io
import json
import zipfile
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vppbench.base.arrays import Floats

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


@dataclass(frozen=True, eq=False)
class Proof:
    """The `cover` is for a run's `lower_bound`. For its upper bound, each scenario has its `flows` by their keys.

    A generator's flow is the share that it gives of what it has available, and is left out if it never has any.
    """

    lower_bound: float
    cover: Cover
    flows: list[dict[tuple[str, str], Floats]]

    def to_bytes(self) -> bytes:
        cuts = self.cover.cuts
        arrays = {"lower_bound": np.array(self.lower_bound), "nodes": np.array(self.cover.nodes, float)}
        arrays |= {name: np.array([getattr(cut, name) for cut in cuts]) for name in ("targets", "weights", "size_rows")}
        for scenario, flows in enumerate(self.flows):
            arrays[f"rows_{scenario}"] = np.array([cut.rows[scenario] for cut in cuts])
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
        scenarios = range(arrays["weights"].shape[1])
        rows = zip(*(arrays[f"rows_{scenario}"].astype(float, copy=False) for scenario in scenarios), strict=True)
        others = (arrays[name].astype(float) for name in ("targets", "weights", "size_rows"))
        cuts = [Multipliers(list(prices), *rest) for prices, *rest in zip(rows, *others, strict=True)]
        flows = []
        for scenario in scenarios:
            values = list(arrays[f"flows_{scenario}"].astype(float, copy=False))
            flows.append(
                {(flow, unit): values[row] for flow, unit, row in json.loads(str(arrays[f"names_{scenario}"]))}
            )
        nodes = [(int(size), float(edge)) for size, edge in arrays["nodes"].tolist()]
        return cls(float(arrays["lower_bound"]), Cover(nodes, cuts), flows)
