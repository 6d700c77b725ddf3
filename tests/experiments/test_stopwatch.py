import subprocess
import sys
from types import SimpleNamespace

import pytest

from experiments import stopwatch, timed_stages


def test_it_imports_without_the_module_that_windows_lacks():
    code = "import sys; sys.modules['resource'] = None; import experiments.stopwatch"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_sampling_sees_a_process_that_a_launcher_starts():
    work = "import time; held = b'x' * (100 * 2**20); time.sleep(1)"
    launcher = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {work!r}])"
    cpu_seconds, peak = stopwatch.sampled([sys.executable, "-c", launcher])
    assert cpu_seconds > 0 and 100 < peak / 2**20 < 140
    with pytest.raises(subprocess.CalledProcessError):
        stopwatch.sampled([sys.executable, "-c", "raise SystemExit(3)"])


def test_the_stopwatch_counts_the_commands_memory_and_not_its_callers():
    small = stopwatch.measure("-c", "pass")["peak MB"]
    large = stopwatch.measure("-c", "held = b'x' * (100 * 2**20)")["peak MB"]
    assert small < 40 and 100 < large < 140


def test_a_stage_is_timed_without_the_stages_within_it(monkeypatch):
    clock = iter([0, 1, 4, 10])
    monkeypatch.setattr(timed_stages, "time", SimpleNamespace(perf_counter=clock.__next__))
    timed_stages.timed("outer", timed_stages.timed("inner", lambda: None))()
    assert timed_stages.seconds == {"inner": 3, "outer": 7}
