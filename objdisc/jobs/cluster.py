"""Run a batch's jobs on the workers of a Dask cluster that shares this machine's disk."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

from objdisc import runtime
from objdisc.errors import InputError
from objdisc.jobs.batch import Ended, Job

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 10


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
    with client:
        if not client.nthreads():
            logging.getLogger("objdisc").warning(f"{address} has no workers yet; waiting for one.")
        yield partial(_run, client)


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
