import subprocess
import sys

import pytest

from experiments import stopwatch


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
