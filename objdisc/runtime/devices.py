"""Which devices JAX uses: the CPU's cores, and the other processes of a run."""

import contextlib
import ctypes
import os
import platform
import re
import signal
from typing import Literal

import jax

from objdisc.errors import InputError
from objdisc.runtime.threads import usable_cores

Cluster = Literal["slurm", "tpu"]

_LOOPBACK = ("127.0.0.1", "localhost", "[::1]")


def keep_freed_memory() -> None:
    """Have glibc keep large blocks for reuse, which makes a training step on a CPU faster.

    XLA allocates a step's scratch space anew each time, and the kernel must clear every new page.
    """
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, most_mappings, most_arenas = -1, -4, -8  # as numbered in malloc.h
        for option, value in {trim_threshold: -1, most_mappings: 0, most_arenas: 1}.items():
            ctypes.CDLL(None).mallopt(option, value)


def use_cpu_cores(batch: int) -> None:
    """Make a device of each CPU core, as far as the batch divides among them.

    The model's operations are too small for XLA to spread over cores, but its clips are not.
    Accelerators, a device count that the user set and several processes are left as they are.
    """
    keep_freed_memory()
    flagged = "xla_force_host_platform_device_count" in os.environ.get("XLA_FLAGS", "")
    if flagged or jax.config.values["jax_num_cpu_devices"] > 0 or jax.distributed.is_initialized():
        return
    devices = max(count for count in range(1, usable_cores() + 1) if batch % count == 0)
    with contextlib.suppress(RuntimeError):  # JAX has already started, and keeps its devices
        jax.config.update("jax_num_cpu_devices", devices)


def join_processes(
    cluster: Cluster | None = None,
    coordinator: str | None = None,
    processes: int | None = None,
    process_id: int | None = None,
) -> None:
    """Join the other processes of a run, if the arguments or the environment name any.

    Only `cluster="tpu"` looks anything up on the network.
    """
    coordinator = coordinator or os.environ.get("JAX_COORDINATOR_ADDRESS") or None
    processes = _or_environment(processes, "JAX_NUM_PROCESSES")
    process_id = _or_environment(process_id, "JAX_PROCESS_ID")
    if cluster is None and coordinator is None and processes in (None, 1) and not process_id:
        return
    _require_complete(cluster, coordinator, processes, process_id)
    local = coordinator is not None and coordinator.rpartition(":")[0] in _LOOPBACK
    try:
        jax.distributed.initialize(
            coordinator,
            processes,
            process_id,
            local_device_ids=_share_of_gpus(cluster, (process_id, processes) if local else None),
            cluster_detection_method={None: "deactivate", "slurm": "slurm", "tpu": None}[cluster],
            # JAX would listen on every interface, even for a run that stays on this machine.
            coordinator_bind_address=coordinator if local else None,
        )
    except (ValueError, RuntimeError) as error:
        cause = str(error).partition("\n")[0].rstrip(".")
        raise InputError(
            f"The processes could not be joined ({cause}); "
            "check --cluster, or --coordinator, --processes and --process-id."
        ) from error
    # JAX has put in a handler that only notes SIGTERM, for a service that nothing here asks.
    with contextlib.suppress(ValueError, TypeError):  # in a thread, or the handler is not Python's
        signal.signal(signal.SIGTERM, signal.getsignal(signal.SIGTERM))


def _share_of_gpus(
    cluster: Cluster | None, on_loopback: tuple[int | None, int | None] | None
) -> list[int] | None:
    """Return this process's share of its machine's GPUs: [] for all, and None for JAX's choice."""
    if os.environ.get("JAX_LOCAL_DEVICE_IDS") or cluster == "tpu":
        return None
    index, sharers = _place_on_slurm_node() if cluster else on_loopback or (None, None)
    if index is None or sharers is None:
        return None
    names = os.environ.get("CUDA_VISIBLE_DEVICES") or os.environ.get("ROCR_VISIBLE_DEVICES")
    if not names:  # counting the GPUs would start them
        return [] if sharers == 1 else [index]
    visible = len(names.split(","))
    dealt_by_slurm = cluster is not None and (
        "SLURM_GPUS_PER_TASK" in os.environ
        or visible < (_or_environment(None, "SLURM_GPUS_ON_NODE") or 0)
    )
    each = visible // sharers
    return [] if dealt_by_slurm or not each else list(range(index * each, (index + 1) * each))


def _place_on_slurm_node() -> tuple[int | None, int | None]:
    """Return which of its node's tasks this is, and how many the node has."""
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    tasks = [int(count) for count, nodes in runs for _ in range(int(nodes or 1))]  # as in 4(x2),3
    node = _or_environment(None, "SLURM_NODEID") or 0
    return _or_environment(None, "SLURM_LOCALID"), tasks[node] if node < len(tasks) else None


def _or_environment(given: int | None, variable: str) -> int | None:
    text = os.environ.get(variable, "")
    if given is not None or not text:
        return given
    if not text.isdecimal():
        raise InputError(f"{variable} is {text!r}; set it to a whole number.")
    return int(text)


def _require_complete(
    cluster: Cluster | None, coordinator: str | None, processes: int | None, process_id: int | None
) -> None:
    if cluster == "slurm" and "SLURM_STEP_NODELIST" not in os.environ:
        raise InputError("--cluster slurm found no job step; start the command with srun.")
    if cluster is None and None in (coordinator, processes, process_id):
        raise InputError("Several processes need --coordinator, --processes and --process-id.")
    if coordinator is not None:
        host, _, port = coordinator.rpartition(":")
        if not (host and port.isdecimal() and 0 < int(port) < 2**16):
            raise InputError(f"--coordinator {coordinator} is not an address; give HOST:PORT.")
    if processes is not None and process_id is not None and not 0 <= process_id < processes:
        raise InputError(
            f"--process-id {process_id} is not one of {processes} processes; count them from 0."
        )
