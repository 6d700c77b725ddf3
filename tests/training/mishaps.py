"""Run `objdisc train` in one of two processes, with something going wrong."""

import errno
import json
import os
import signal
import sys
import time
from pathlib import Path

import pytest
from jax.experimental import multihost_utils

from objdisc import runtime
from objdisc.cli.main import main
from objdisc.training import fit, hosts, loop, metrics, team


def before(patch, owner, name, act, call=1):
    original, calls = getattr(owner, name), []

    def patched(*arguments):
        calls.append(None)
        if len(calls) == call:
            act()
        return original(*arguments)

    patch.setattr(owner, name, patched)


def fill_disk():
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def exhaust_memory():
    raise MemoryError


def terminate():
    os.kill(os.getpid(), signal.SIGTERM)


def refuse_to_wait_in_a_collective(patch, out):
    """Stand in for gloo's 30 seconds with none: the first process must have begun the run."""

    def check():
        assert Path(out, "settings.json").exists()

    before(patch, hosts, "_connect_devices", check)
    before(patch, multihost_utils, "broadcast_one_to_all", check)


MISHAPS = {
    None: lambda patch, out: None,
    "slow decoding": lambda patch, out: before(
        patch, fit, "training_examples", lambda: time.sleep(2)
    ),
    "short timeout": refuse_to_wait_in_a_collective,
    "short grace": lambda patch, out: patch.setattr(team, "GRACE_SECONDS", 1),
    "full disk": lambda patch, out: before(patch, metrics.MetricsLog, "write", fill_disk, call=3),
    "early SIGTERM": lambda patch, out: before(patch, fit, "training_examples", terminate),
    "no memory": lambda patch, out: before(patch, loop, "parallel_step", exhaust_memory, call=2),
}


def run_job(arguments, mishap=None):
    with pytest.MonkeyPatch.context() as patch:
        MISHAPS[mishap](patch, arguments[-1])
        try:
            status = main(["train", *arguments])
        except SystemExit as stop:
            status = stop.code
    print(json.dumps({"status": status}), flush=True)


if __name__ == "__main__":
    runtime.join_processes()
    runtime.join_processes = lambda *flags: None  # a process can join only once
    fit._show_clips = lambda *arguments: {}  # which would compile the model a second time
    loop.CHECKPOINT_SECONDS, team.GRACE_SECONDS = 0, 300
    for job in json.loads(sys.argv[1]):
        run_job(**job)
