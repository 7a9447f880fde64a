"""The stored form of a run's schedules: for each scenario, its flows and prices as little-endian doubles."""

from typing import Any

import numpy as np
import pyarrow as pa

from vppbench.dispatch.dispatch import Schedule

SCHEDULES = pa.list_(pa.struct([("steps", pa.int64()), *((name, pa.large_binary()) for name in Schedule._fields)]))


def pack(schedules: list[Schedule]) -> list[dict[str, Any]]:
    return [
        {"steps": own.flows.shape[1]} | {name: part.astype("<f8").tobytes() for name, part in own._asdict().items()}
        for own in schedules
    ]


def unpack(stored: list[dict[str, Any]]) -> list[Schedule]:
    return [
        Schedule(*(np.frombuffer(own[name], "<f8").reshape(-1, own["steps"]) for name in Schedule._fields))
        for own in stored
    ]
