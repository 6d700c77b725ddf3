"""Run a batch's jobs on the workers of a Dask cluster that shares this machine's disk."""

import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING

from objdisc import runtime
from objdisc.errors import InputError
from objdisc.jobs.batch import Ended, Job

if TYPE_CHECKING:
    from distributed import Client

logger = logging.getLogger("objdisc")

_CONNECT_SECONDS = 10
_WATCH_SECONDS = 2.0


@contextmanager
def connect(address: str) -> Iterator[Callable[[list[Job]], Ended]]:
    """Yield a function that runs jobs on the cluster. Dask gives a dead worker's job to another."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--dask needs Dask; install objdisc with its extra, [dask].") from None
    remedy = "give the address that `dask scheduler` prints, such as tcp://HOST:8786"
    if not isinstance(address, str) or not address.rpartition(":")[2].isdecimal():
        raise InputError(f"--dask {address} is not an address with a port; {remedy}.")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"No Dask scheduler answers at {address}; {remedy}.") from error
    with client, _watching_workers(client, address):
        yield partial(_run, client)


@contextmanager
def _watching_workers(client: "Client", address: str) -> Iterator[None]:
    """Warn each time that the cluster is without workers, since Dask then waits in silence."""
    done = threading.Event()

    def watch(had_workers: bool) -> None:
        with suppress(OSError, RuntimeError, CancelledError):  # the jobs tell of a lost scheduler
            while not done.wait(_WATCH_SECONDS):
                has_workers = bool(client.nthreads())
                if had_workers and not has_workers:
                    logger.warning(f"{address} has no workers left; waiting for one.")
                had_workers = has_workers

    has_workers = bool(client.nthreads())
    if not has_workers:
        logger.warning(f"{address} has no workers yet; waiting for one.")
    # It is never joined, since a question to a lost scheduler may take long to fail.
    threading.Thread(target=watch, args=(has_workers,), daemon=True).start()
    try:
        yield
    finally:
        done.set()


def _run(client: "Client", jobs: list[Job]) -> Ended:
    from distributed import KilledWorker, as_completed

    places = {client.submit(_on_worker, job, pure=False): index for index, job in enumerate(jobs)}
    for future in as_completed(places, loop=client.loop):
        failure: Exception | None = None
        try:
            future.result()
        except KilledWorker:
            failure = RuntimeError("every worker that took it died; give the workers more memory.")
        except CancelledError:
            raise InputError(
                "The Dask scheduler went away; start it again, and the same command resumes."
            ) from None
        except Exception as error:
            failure = error
        future.release()  # or Dask would do the job again if its worker died later
        yield places[future], failure


def _on_worker(job: Job) -> None:
    runtime.cache_compiled_code()
    job()
