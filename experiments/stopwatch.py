"""Time a Python command in a fresh process, with nothing compiled, and take its peak memory."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time


def measure(*arguments: object) -> dict[str, float]:
    """Run `python ARGUMENTS`, and return its seconds, CPU seconds and megabytes."""
    # A child's peak starts from its parent's size, so a small process stands in between.
    command = [sys.executable, "-m", __name__, *map(str, arguments)]
    with tempfile.TemporaryDirectory() as empty_cache:
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": empty_cache}
        finished = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True)
    return json.loads(finished.stdout)


def _main() -> None:
    start = time.perf_counter()
    subprocess.run([sys.executable, *sys.argv[1:]], stdout=subprocess.DEVNULL, check=True)
    seconds = time.perf_counter() - start
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    cpu_seconds = usage.ru_utime + usage.ru_stime
    print(json.dumps({"seconds": seconds, "CPU seconds": cpu_seconds, "peak MB": megabytes}))


if __name__ == "__main__":
    _main()
