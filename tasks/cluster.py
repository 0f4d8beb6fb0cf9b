"""Running batches of work on Dask."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import dask
from dask.system import CPU_COUNT

if TYPE_CHECKING:
    from distributed import Client

# Enough batches in flight to keep every worker busy, and few enough to bound memory.
_IN_FLIGHT_PER_THREAD = 2
_WORKER_CONFIG = {
    # Dask has the allocator hand freed memory straight back, so that every array is paged in anew.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**26,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**24,
    "distributed.worker.profile.enabled": False,
    # Members of a tar can only be unpacked in order, so they travel in their batch, whose size is bounded.
    "distributed.admin.large-graph-warning-threshold": "1GB",
}


class Cluster:
    """Dask, started only when there is work that repays it: the configured cluster, or else one on this machine."""

    def __init__(self, address: str | None, scratch: Path) -> None:
        self.address, self._scratch = address, scratch
        self._client: Client | None = None
        self._open = ExitStack()

    def mapper(self, heavy: bool) -> Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]:
        """A lazy, ordered `map`. Work that is not `heavy` stays in this process, unless a cluster is configured."""
        return self._map_on_cluster if heavy or self.address else _map_in_process

    def close(self) -> None:
        self._open.close()
        self._client = None

    def _map_on_cluster(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        client = self._client = self._client or self._connect()
        window = _IN_FLIGHT_PER_THREAD * max(1, sum(client.nthreads().values()))
        futures: deque[Any] = deque()
        for item in items:
            futures.append(client.submit(function, item, pure=False))
            if len(futures) >= window:
                yield futures.popleft().result()
        while futures:
            yield futures.popleft().result()

    def _connect(self) -> "Client":
        from distributed import Client, LocalCluster

        self._open.enter_context(dask.config.set(_WORKER_CONFIG))
        target = self.address or self._open.enter_context(
            LocalCluster(
                n_workers=CPU_COUNT,
                threads_per_worker=1,
                host="127.0.0.1",
                protocol="tcp",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
                local_directory=str(self._scratch / "dask"),
                silence_logs=logging.ERROR,
            )
        )
        return self._open.enter_context(Client(target, set_as_default=False))


def _map_in_process(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    remaining = iter(items)
    while window := list(islice(remaining, 1)):
        calls = [dask.delayed(function, pure=False)(dask.delayed(item, traverse=False)) for item in window]
        yield from dask.compute(*calls, scheduler="synchronous")
