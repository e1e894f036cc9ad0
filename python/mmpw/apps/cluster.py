"""Running a sweep's points on dask.distributed."""

import logging
import signal
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from typing import Any

from threadpoolctl import threadpool_limits

from ..errors import InputError, RunError, caution, optional_module
from ..formats.scenario import Scenario
from ..formats.sweeps import Point
from ..studies.simulating import schemes_for
from ..studies.simulation import Simulation
from .grid import Grid

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10


def run_point(scenario: Scenario, schemes: Sequence[str] | None) -> Point:
    """On a worker. The scenario carries its data, so no file is opened here."""
    began, figures, error = time.perf_counter(), {}, None
    threadpool_limits(1)
    with warnings.catch_warnings(record=True) as doubts:
        try:
            figures = Simulation(scenario).trained_figures(schemes_for(scenario, schemes))
        except Exception as failure:
            figures, error = {}, _cause(failure)
    said = [str(doubt.message) for doubt in doubts if doubt.category is UserWarning]
    return Point(schemes=figures, error=error, warnings=said, seconds=time.perf_counter() - began)


@contextmanager
def connected(scheduler: str | None, workers: int, threads: int) -> Iterator[Any]:
    """A client of the user's scheduler, or else of worker processes that listen on loopback only."""
    distributed = optional_module("distributed", "sweep")
    with ExitStack() as stack:
        address = scheduler
        if not scheduler:
            with _ctrl_c_held_back():
                address = stack.enter_context(_local_cluster(distributed, workers, threads))
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler {scheduler}: {error}") from None
        stack.callback(client.close)
        if not client.nthreads():
            caution("the scheduler has no workers yet; waiting for one")
        yield client


def run_points(client: Any, grid: Grid, indices: Sequence[int]) -> Iterator[tuple[int, Point]]:
    """As they end. Only a few wait in the cluster at a time, since each carries its data."""
    arrivals = optional_module("distributed", "sweep").as_completed(loop=client.loop)
    waiting = list(reversed(indices))
    running: dict[str, int] = {}
    while waiting or running:
        while waiting and len(running) < 2 * max(sum(client.nthreads().values()), 1):
            with warnings.catch_warnings(record=True):
                scenario = grid.scenario(waiting[-1])
                future = client.submit(run_point, scenario, grid.schemes, pure=False)
            running[future.key] = waiting.pop()
            arrivals.add(future)
        future = next(arrivals)
        if future.status == "cancelled":
            raise RunError("the scheduler went away; the same command goes on from here")
        try:
            point = future.result()
        except Exception as error:
            point = Point(schemes={}, error=_cause(error), warnings=[], seconds=0)
        yield running.pop(future.key), point
        future.release()


def _local_cluster(distributed: Any, workers: int, threads: int) -> Any:
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=_LOOPBACK,
        dashboard_address=f"{_LOOPBACK}:0",
        worker_dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
        env={"MMPW_THREADS": str(threads)},
    )


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Dask cannot close a half-started cluster. Workers inherit the mask, and never see a Ctrl-C."""
    # Started later, this helper process would lift the mask of the thread that starts the workers.
    resource_tracker.ensure_running()
    pressed: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, frame: pressed.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
    if pressed:
        signal.raise_signal(signal.SIGINT)


def _cause(error: Exception) -> str:
    ours = isinstance(error, InputError | RunError)
    return str(error) if ours else f"{type(error).__name__}: {error}"
