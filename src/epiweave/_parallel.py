"""Independent tasks, on local threads or on a Dask cluster."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, TypeAlias, TypeVar

from threadpoolctl import threadpool_limits

from epiweave._progress import progress

if TYPE_CHECKING:
    from distributed import Client

Scheduler: TypeAlias = "str | Client | None"
Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")


def run_tasks(
    function: Callable[[Shared, Item], Result],
    shared: Shared,
    items: Sequence[Item],
    *,
    description: str,
    scheduler: Scheduler = None,
) -> list[Result]:
    """Return ``[function(shared, item) for item in items]``, computed in parallel."""
    results = []
    with (
        threadpool_limits(1),
        ThreadPoolExecutor(os.cpu_count()) as pool,
        progress(description, len(items)) as advance,
    ):
        for result in pool.map(lambda item: function(shared, item), items):
            results.append(result)
            advance(1)
    return results
