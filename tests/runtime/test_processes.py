import os
import signal
import subprocess
import sys

import jax
import psutil
import pytest

from objdisc.errors import InputError
from objdisc.runtime import processes


@pytest.fixture
def two_helpers(monkeypatch):
    monkeypatch.setattr(processes, "_helper_count", lambda: 2)


def test_helpers_keep_the_order_and_the_settings_and_end(two_helpers):
    def job(number):
        if number == 5:
            raise InputError("Five is refused.")
        return number, os.getpid(), jax.config.jax_default_matmul_precision

    results = []
    with jax.default_matmul_precision("highest"), pytest.raises(InputError, match="Five"):
        results.extend(processes.in_processes(job, zip(range(20))))
    numbers, ids, precisions = zip(*results, strict=True)
    assert numbers == (0, 1, 2, 3, 4) and set(precisions) == {"highest"}
    assert not any(map(psutil.pid_exists, ids))


def test_a_helper_that_is_killed_gives_a_clear_error(two_helpers):
    with pytest.raises(InputError, match="lack of memory"):
        list(processes.in_processes(os._exit, [(1,)]))


def test_threads_do_the_work_where_the_system_has_no_helpers(two_helpers, monkeypatch):
    def refuse(*arguments, **keywords):
        raise OSError("Function not implemented")

    monkeypatch.setattr(processes.loky, "ProcessPoolExecutor", refuse)
    assert list(processes.in_processes(os.getpid, [(), ()])) == [os.getpid()] * 2


def test_one_core_can_be_asked_for(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    assert list(processes.in_processes(os.getpid, [()])) == [os.getpid()]


def test_a_script_needs_no_guard_and_its_helpers_die_with_it(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os, time\n"
        "from objdisc.runtime import processes\n"
        "processes._helper_count = lambda: 2\n"
        "results = processes.in_processes(os.getpid, [()] * 9)\n"
        "print(next(results), flush=True)\n"
        "time.sleep(600)\n"
    )
    with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE) as parent:
        helper = psutil.Process(int(parent.stdout.readline()))
        assert helper.ppid() == parent.pid
        parent.send_signal(signal.SIGTERM)
        # The pipe closes once every process that holds it has ended.
        assert parent.communicate(timeout=120)[0] == b""
