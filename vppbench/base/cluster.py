"""Runs tasks on a Dask cluster. Workers only run them: the store stays with the command."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

from vppbench.base.errors import InputError, VppbenchError
from vppbench.base.files import code_version
from vppbench.base.processes import TASKS_FOR_A_WORKER

Outcome = TypeVar("Outcome")
_CONNECT_SECONDS = 10


def run_on_cluster(
    function: Callable[..., Outcome], tasks: Iterable, address: str, *shared: object
) -> Iterator[Outcome]:
    """Yield `function(*shared, task, is_cancelled)` of each as it finishes. Dask moves a lost worker's to another."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError("--scheduler needs Dask: install vppbench's dask extra") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        # It is sent once, and sent again if it is lost.
        common = client.submit(_checked, _Opaque(shared), code_version(), pure=False)
        waiting, running, lost = enumerate(tasks), as_completed(loop=client.loop), 0

        def top_up() -> None:
            """Workers may come and go."""
            room = TASKS_FOR_A_WORKER * max(sum(client.nthreads().values()), 1) - running.count()
            for order, task in islice(waiting, max(room, 0)):
                running.add(client.submit(_run_task, function, common, _Opaque(task), pure=False, priority=-order))

        top_up()
        for future in running:
            top_up()
            try:
                yield future.result()
            except KilledWorker:
                lost += 1
        if lost:
            raise VppbenchError(f"{lost} runs lost their workers again and again; run the same command to go on")


class _Opaque:
    """Dask looks into lists, dicts and dataclasses for tasks of its own, and rebuilds them."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _checked(shared: _Opaque, code: str) -> _Opaque:
    if code_version() != code:
        raise InputError("a worker's vppbench, or one of its libraries, is not the one that the command runs")
    return shared


def _run_task(function: Callable[..., Outcome], shared: _Opaque, task: _Opaque) -> Outcome:
    from distributed import get_worker
    from distributed.worker import thread_state

    worker, key = get_worker(), thread_state.key

    def is_cancelled() -> bool:
        """Dask cannot stop a running task, but marks it once nobody waits for it."""
        task = worker.state.tasks.get(key)
        return task is None or task.state == "cancelled" or worker.status.name in ("closing", "closed")

    return function(*shared.content, task.content, is_cancelled)
