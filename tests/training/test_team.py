"""Two processes train the paper's model on 127.0.0.1, and neither waits for a failed one."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.toy import losses
from tests.training.launch import finish, free_address, launch

CLIP = Path(__file__).parents[1] / "stored" / "v1" / "clip.npy"
# Each job's folder and what befalls each process. One launch serves all, and compiles once.
JOBS = {
    "slow": ("slow", "slow decoding", "short timeout"),
    "missing": ("missing", None, None),
    "signal to 0": ("signalled", "early SIGTERM", None),
    "signal to 1": ("signalled", None, "early SIGTERM"),
    "full": ("full", "full disk", None),
    "resumed": ("full", None, None),
    "finished": ("full", None, None),
    "stuck": ("stuck", "short grace", "no memory"),  # last, since process 0 has to be ended
}


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """The folder, and of each process the jobs' statuses, its messages and its exit status."""
    folder, address = tmp_path_factory.mktemp("pair"), free_address()

    def start(index):
        jobs = []
        for name, (out, *mishaps) in JOBS.items():
            clip = folder / "absent.npy" if (name, index) == ("missing", 1) else CLIP
            flags = ["--model", "paper-k2", "--slots", "2", "--steps", "4", "--batch", "2"]
            jobs += [{"arguments": [clip, *flags, "--out", folder / out], "mishap": mishaps[index]}]
        hosts = {"JAX_COORDINATOR_ADDRESS": address, "JAX_NUM_PROCESSES": 2}
        return launch(
            jobs, folder / "cache", "tests.training.mishaps", **hosts, JAX_PROCESS_ID=index
        )

    processes = [start(0), start(1)]
    try:
        reports, messages = zip(*map(finish, processes), strict=True)
    finally:
        processes[1].kill()
    statuses = {
        name: [each[index]["status"] if index < len(each) else None for each in reports]
        for index, name in enumerate(JOBS)
    }
    return folder, statuses, messages, [process.returncode for process in processes]


def test_a_slow_process_is_waited_for(pair):
    folder, statuses, messages, _ = pair
    assert statuses["slow"] == [0, 0], messages
    assert len(losses(folder / "slow")) == 4


def test_an_input_that_one_host_lacks_ends_both(pair):
    _, statuses, messages, _ = pair
    assert statuses["missing"] == [1, 1]
    assert "error: Process 1 failed: There is no file or folder" in messages[0]


def test_sigterm_before_the_first_step_ends_both(pair):
    _, statuses, _, _ = pair
    assert statuses["signal to 0"] == statuses["signal to 1"] == [143, 143]


def test_a_full_disk_ends_both_and_the_run_resumes(pair):
    folder, statuses, messages, _ = pair
    assert statuses["full"] == [1, 1]
    assert all("the disk is full" in each and "Traceback" not in each for each in messages)
    assert statuses["resumed"] == statuses["finished"] == [0, 0]
    assert losses(folder / "full") == losses(folder / "slow")


def test_a_process_that_is_left_in_a_collective_is_ended(pair):
    _, statuses, messages, exits = pair
    assert statuses["stuck"][1] == 1 and exits == [1, 0], messages
    assert "error: Process 1 failed: MemoryError" in messages[0]


def test_joining_leaves_sigterm_its_effect():
    code = f"""
import signal
from objdisc import runtime
runtime.join_processes(None, "{free_address()}", 1, 0)
signal.raise_signal(signal.SIGTERM)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == -signal.SIGTERM
