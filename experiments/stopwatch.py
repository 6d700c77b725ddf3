"""Time a Python command in a fresh process, and take its peak memory."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

_SAMPLE_SECONDS = 0.02


def measure(*arguments: object, cache: Path | None = None) -> dict[str, float]:
    """Run `python ARGUMENTS`, and return its seconds, CPU seconds and megabytes.

    It starts with nothing compiled, or with what the folder `cache` holds.
    """
    # A child's peak starts from its parent's size, so a small process stands in between.
    command = [sys.executable, "-m", __name__, *map(str, arguments)]
    with tempfile.TemporaryDirectory() as empty_cache:
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(cache or empty_cache)}
        finished = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True)
    return json.loads(finished.stdout)


def _counted(command: list[str]) -> tuple[float, float]:
    """Run a command, and return its CPU seconds and peak bytes as the kernel counted them."""
    if sys.platform == "win32":
        return sampled(command)
    import resource

    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (
        1 if sys.platform == "darwin" else 2**10
    )


def sampled(command: list[str]) -> tuple[float, float]:
    """Return the same by looking at the command's processes now and then, as Windows needs."""
    import psutil

    seconds, peak = {}, 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):  # a process has just ended
                # On Windows, an environment's python.exe only starts the real one.
                for each in (process, *process.children(recursive=True)):
                    memory, times = each.memory_info(), each.cpu_times()
                    seconds[each.pid] = times.user + times.system
                    peak = max(peak, getattr(memory, "peak_wset", memory.rss))
            time.sleep(_SAMPLE_SECONDS)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return sum(seconds.values()), peak


def _main() -> None:
    start = time.perf_counter()
    cpu_seconds, peak = _counted([sys.executable, *sys.argv[1:]])
    seconds = time.perf_counter() - start
    print(json.dumps({"seconds": seconds, "CPU seconds": cpu_seconds, "peak MB": peak / 2**20}))


if __name__ == "__main__":
    _main()
