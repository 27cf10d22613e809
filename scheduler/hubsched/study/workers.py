from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event

from ..cores import core_count
from ..parsing import refusal
from .job import Job, run_job

Submit = Callable[[Job], Future[dict[str, bytes] | str]]

_CONNECT_S = 15


@contextmanager
def local_workers(count: int | None) -> Iterator[Submit]:
    pool, cancelled = ThreadPoolExecutor(count or core_count()), Event()
    try:
        yield lambda job: pool.submit(run_job, job, cancelled)
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)


@contextmanager
def cluster_workers(address: str) -> Iterator[Submit]:
    """Dask hands the job of a worker that dies to another."""
    try:
        from distributed import Client
    except ImportError:
        raise refusal("--cluster", "needs Dask", "Install hubsched[cluster].") from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except ValueError as error:
        remedy = "Give the scheduler's, as in tcp://HOST:8786."
        raise refusal("--cluster", f"{address!r} is no address ({error})", remedy) from None
    with client:
        executor = client.get_executor(pure=False)
        yield lambda job: executor.submit(run_job, job)
