"""Runs cells on a Dask cluster. Workers only run them: the store stays with the command."""

from collections.abc import Iterator, Sequence

from vppbench.base.errors import InputError, VppbenchError
from vppbench.bench.cell import Cell
from vppbench.bench.isolate import run_cell
from vppbench.runs.run import Run

_CONNECT_SECONDS = 10


def run_on_cluster(cells: Sequence[Cell], address: str) -> Iterator[Run]:
    """Yield each run as it finishes. Dask moves the cells of a lost worker to another."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError("--scheduler needs Dask: install vppbench's dask extra") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        futures = [client.submit(_run_task, cell, pure=False, priority=-order) for order, cell in enumerate(cells)]
        lost = 0
        for future in as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except KilledWorker:
                lost += 1
        if lost:
            raise VppbenchError(f"{lost} cells lost their workers again and again; run the same command to go on")


def _run_task(cell: Cell) -> Run:
    from distributed import get_worker
    from distributed.worker import thread_state

    worker, key = get_worker(), thread_state.key

    def is_cancelled() -> bool:
        """Dask cannot stop a running task, but marks it once nobody waits for it."""
        task = worker.state.tasks.get(key)
        return task is None or task.state == "cancelled" or worker.status.name in ("closing", "closed")

    return run_cell(cell, is_cancelled)
