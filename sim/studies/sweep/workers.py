"""Runs jobs in this process, in local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from itertools import islice

from ....grids.common.errors import InputError
from .jobs import Files, Job, Outcome, run_job

CONNECT_SECONDS = 15
DIED = "its worker process died, perhaps for want of memory"

Finished = Iterator[tuple[int, Outcome]]


def usable_cores() -> int:
    """The cores that this process may run on, which on a cluster is a part of the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_jobs(
    jobs: Mapping[int, Job], files: Files, workers: int, scheduler: str | None
) -> Finished:
    """Each job's number and outcome, as it ends."""
    if scheduler is not None:
        yield from _on_cluster(jobs, files, scheduler)
    elif workers == 1:
        yield from ((number, run_job(job, files)) for number, job in jobs.items())
    else:
        waiting = dict(jobs)
        while waiting:
            suspects: list[int] = []
            yield from _in_processes(waiting, files, workers, suspects)
            # A death takes the whole pool with it. Only a job that also dies alone has failed.
            for number in suspects:
                died: list[int] = []
                yield from _in_processes({number: jobs[number]}, files, 1, died)
                if died:
                    yield number, {"error": DIED}


def _in_processes(waiting: dict[int, Job], files: Files, workers: int, lost: list[int]) -> Finished:
    """Take jobs from `waiting` until a worker dies. Those that were running then go to `lost`."""
    running: dict[Future[Outcome], int] = {}
    with _pool(min(workers, len(waiting))) as pool:
        try:
            while waiting or running:
                for number in list(islice(waiting, workers - len(running))):
                    job = waiting[number]
                    running[pool.submit(run_job, job, job.own_files(files))] = number
                    del waiting[number]
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    outcome = future.result()
                    yield running.pop(future), outcome
        except BrokenProcessPool:
            lost += running.values()


@contextmanager
def _pool(workers: int) -> Iterator[ProcessPoolExecutor]:
    """A pool whose workers stop at once when it is left, or when this process is killed."""
    context = multiprocessing.get_context("spawn")
    watched, held = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, _stop_when_closed, (watched,))
    try:
        yield pool
    finally:
        held.close()
        pool.shutdown(cancel_futures=True)
        watched.close()


def _stop_when_closed(pipe: "multiprocessing.connection.Connection[None, None]") -> None:
    def watch() -> None:
        try:
            pipe.recv()
        finally:
            os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=watch, daemon=True).start()


def _on_cluster(jobs: Mapping[int, Job], files: Files, address: str) -> Finished:
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install it with: pip install "gridlane[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        # A task, unlike scattered data, is made again if the worker that holds it is lost.
        sent: object = client.submit(dict, list(files.items()), pure=False)
        numbers = {client.submit(run_job, job, sent, pure=False): n for n, job in jobs.items()}
        for future in as_completed(numbers, loop=client.loop):
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = {"error": DIED}
            except Exception as error:
                outcome = {"error": f"the cluster could not run it: {error!r}"}
            yield numbers[future], outcome
