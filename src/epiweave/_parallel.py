"""Independent tasks, on local threads or on a Dask cluster."""

import os
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from threadpoolctl import ThreadpoolController

from epiweave._errors import EpiweaveError, InputError, MissingExtraError
from epiweave._progress import progress

if TYPE_CHECKING:
    from collections.abc import Generator

    from distributed import Client

Scheduler: TypeAlias = "str | Client | None"
Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60


def run_tasks(
    function: Callable[[Shared, Item], Result],
    shared: Shared,
    items: Sequence[Item],
    *,
    description: str,
    scheduler: Scheduler = None,
) -> list[Result]:
    """Return ``[function(shared, item) for item in items]``, computed in parallel.

    On a cluster, `shared` travels to each worker once, and the tasks of a lost worker run again.
    """
    results = []
    with connected(scheduler) as client, progress(description, len(items)) as advance:
        if client is None:
            finished = on_threads(lambda item: function(shared, item), items)
        else:
            finished = _on_cluster(function, shared, items, client)
        with closing(finished):
            for result in finished:
                results.append(result)
                advance(1)
    return results


@contextmanager
def connected(scheduler: Scheduler) -> Iterator["Client | None"]:
    """Connect to a scheduler's address for the duration. A client, or None, passes through."""
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise MissingExtraError(
            'A scheduler needs Dask. In the epiweave checkout, run: pip install ".[dask]"'
        ) from error
    if isinstance(scheduler, Client):
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"scheduler must be an address or a Dask client; got {scheduler!r}.")
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, AssertionError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler!r} ({error}). Give the address that "
            "`dask scheduler` prints, such as tcp://127.0.0.1:8786, or none to run locally."
        ) from error
    with closing(client):
        yield client


def on_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> "Generator[Result]":
    """Yield ``function(item)`` for each item, computed on one thread a core."""
    if len(items) == 1:
        yield function(items[0])
        return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    pool = ThreadPoolExecutor(cores)
    with single_threaded_blas():
        try:
            yield from pool.map(function, items)
        finally:
            # After Ctrl-C or an error, nothing new starts and nothing is waited for.
            pool.shutdown(wait=False, cancel_futures=True)


def single_threaded_blas() -> AbstractContextManager[object]:
    """Keep BLAS on one thread, for tasks that fill the cores or products too small to share."""
    limit: AbstractContextManager[object] = _libraries().limit(limits=1, user_api="blas")
    return limit


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  SciPy brings its own BLAS, which must be loaded to be found.

    return ThreadpoolController()  # the search for libraries takes milliseconds, hence the cache


def _on_cluster(
    function: Callable[[Shared, Item], Result],
    shared: Shared,
    items: Sequence[Item],
    client: "Client",
) -> "Generator[Result]":
    import dask.config
    from distributed import KilledWorker

    if client.status != "running":
        raise InputError("The Dask client is closed. Connect a new one, or give the address.")
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError as error:
        raise InputError(
            "The Dask scheduler has no worker. Start one with `dask worker ADDRESS`."
        ) from error
    futures = []
    try:
        # Dask advises scattering large data, but those die with their worker, whereas the result
        # of a task can be made again.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
            held = client.submit(_Parcel(shared), key=f"shared-{uuid.uuid4().hex}")
            parcels = [_Parcel(item) for item in items]
            futures = client.map(_run, parcels, function=function, shared=held, pure=False)
        for future in futures:
            yield future.result()
    except (KilledWorker, CancelledError) as error:
        raise EpiweaveError(
            f"The Dask cluster could not finish a task ({error}). Check that the scheduler is up "
            "and that the workers have enough memory."
        ) from error
    finally:
        for future in futures:
            future.release()


class _Parcel:
    """Hides a value from Dask, which would search lists and tuples for tasks."""

    def __init__(self, content: Any) -> None:
        self._content = content

    def __call__(self) -> Any:
        return self._content


def _run(item: _Parcel, function: Callable[[Any, Any], Result], shared: Any) -> Result:
    return function(shared, item())
