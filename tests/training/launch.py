"""Train the toy model in a process of its own, set up as the commands are."""

import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import jax

from objdisc import runtime
from objdisc.cli.console import run_reporting
from objdisc.training import loop, team
from tests.toy import toy_clip, train_toy


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


def launch(jobs, cache, module=__name__, **environment):
    """Start the jobs, each a dict of arguments for the module's `run_job`."""
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith(("JAX_", "XLA_"))
    }
    environment |= {
        "JAX_PLATFORMS": "cpu",
        "TF_CPP_MIN_LOG_LEVEL": "3",  # the commands set it before they import JAX
        "JAX_DISABLE_MOST_OPTIMIZATIONS": "1",
        "JAX_COMPILATION_CACHE_DIR": cache,
    }
    return subprocess.Popen(
        [sys.executable, "-m", module, json.dumps(jobs, default=str)],
        env=inherited | {name: str(value) for name, value in environment.items()},
        cwd=Path(__file__).parents[2],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process):
    """Return what each job reported, and the process's messages."""
    try:
        stdout, stderr = process.communicate(timeout=600)
    finally:
        process.kill()
    return [json.loads(line) for line in stdout.splitlines() if line.startswith("{")], stderr


def run_job(out, settings=None, kill_at_step=None, terminate_at_clip=None):
    clips, events = set(), []

    def examples(number):
        clips.add(number)
        if number == terminate_at_clip:
            os.kill(os.getpid(), signal.SIGTERM)
        return toy_clip(number)

    def validate(model, step, path):
        if step == kill_at_step:
            os.kill(os.getpid(), signal.SIGKILL)
        return {"score": step / 10}

    jax.monitoring.register_event_listener(lambda event, **details: events.append(event))
    try:
        status = run_reporting(
            lambda: train_toy(out, examples=examples, settings=settings, validate=validate)
        )
    except SystemExit as stop:
        status = stop.code
    compiled = events.count("/jax/compilation_cache/cache_misses")
    report = {"status": status, "clips": sorted(clips), "compiled": compiled}

    events.clear()
    program = jax.jit(lambda x: -x).lower(1.0)
    program.compile()
    report["uses_cache"] = "/jax/compilation_cache/compile_requests_use_cache" in events
    report["records_stack"] = "launch.py" in program.as_text(debug_info=True)
    print(json.dumps(report), flush=True)


if __name__ == "__main__":
    runtime.cache_compiled_code()
    runtime.join_processes()
    loop.CHECKPOINT_SECONDS, team.GRACE_SECONDS = 0, 300
    for job in json.loads(sys.argv[1]):
        run_job(**job)
