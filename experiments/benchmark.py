"""Time the paper's model beside a literal version of it and the machine's matrix-product ceiling.

Command: python -m experiments.benchmark [--out benchmark.json]
Time: about 4 minutes on two cores.
"""

import json
import math
import platform
import statistics
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from tqdm.auto import tqdm

from experiments.literal import literal
from experiments.recipe import Row, run_benchmark
from experiments.shape_runs import train_on
from objdisc import runtime
from objdisc.core.images import to_planes
from objdisc.drawing.shapes import Shapes
from objdisc.models.model import Example, Model
from objdisc.models.store import load
from objdisc.training import step
from objdisc.training.batches import local_numbers, make_batch
from objdisc.training.settings import Training

FORMAT_VERSION = 1
MATRIX = 1536
RUN_STEPS = 30


class Job(NamedTuple):
    """A compiled function, ready to be timed."""

    call: Callable[[], Any]
    compile_seconds: float
    megabytes: float  # XLA's own account of one device's arguments, results and scratch space


def compiled(function: Any, *arguments: Any, static: int = 0) -> Job:
    """Compile a pmapped function whose first `static` arguments are compiled in."""
    start = time.perf_counter()
    program = function.lower(*arguments).compile()
    seconds, memory = time.perf_counter() - start, program.memory_analysis()
    size = memory.temp_size_in_bytes + memory.argument_size_in_bytes + memory.output_size_in_bytes
    return Job(lambda: jax.block_until_ready(program(*arguments[static:])), seconds, size / 1e6)


def timings(jobs: dict[str, Job], rounds: int, calls: int) -> dict[str, list[float]]:
    """Time the jobs in turn, so that a change in the machine's load reaches them all.

    The first round is not counted: it takes memory from the system.
    """
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in tqdm(range(1 + rounds), "Timing", leave=False):
        for name, job in jobs.items():
            times[name] += timeit.repeat(job.call, number=1, repeat=calls)
    return {name: each[calls:] for name, each in times.items()}


def step_arguments(
    model: Model, training: Training, tiles: tuple[int, ...] = (1, 1, 1)
) -> tuple[Any, ...]:
    """Return the arguments of the training step, with clips tiled in time, height and width."""
    batch = make_batch(
        lambda number: Example(np.tile(Shapes(4).frames(number), (*tiles, 1))),
        local_numbers(0, training.batch),
    )
    state = step.replicate(step.first_train_state(model))
    return step.variant_of(training), state, batch, step.controls_at(training, 0)


def product_flops(jaxpr: Any) -> int:
    """Count the operations in matrix products, loops included."""
    total = 0
    for equation in jaxpr.eqns:
        if equation.primitive.name == "dot_general":
            (contracted, _), _ = equation.params["dimension_numbers"]
            depth = math.prod(equation.invars[0].aval.shape[axis] for axis in contracted)
            total += 2 * depth * equation.outvars[0].aval.size
        settings = jax.tree.leaves(equation.params)
        inner = [product_flops(each) for each in settings if hasattr(each, "eqns")]
        total += equation.params.get("length", 1) * max(inner, default=0)  # one branch of a `cond`
    return total


def _infer(model: Model, clips: jax.Array) -> Any:
    return jax.lax.map(
        lambda clip: model.family.explain(model, to_planes(clip), None, False, 0), clips
    )


def measure() -> dict[str, Any]:
    """Return every figure."""
    jax.config.update("jax_enable_compilation_cache", False)  # compile times are measured
    runtime.use_cpu_cores(Training().batch)
    model, training = load("paper-k4"), Training(batch=math.lcm(4, jax.device_count()))
    usual = step_arguments(model, training)
    infer, clips = jax.pmap(_infer, in_axes=(None, 0)), usual[2].examples.frames
    matrices = np.ones((jax.device_count(), MATRIX, MATRIX), np.float32)
    saving = Training(batch=training.batch, rematerialise=True)
    grown = {
        "40 slots": step_arguments(model.with_slots(40), training),
        "110 frames": step_arguments(model, training, (10, 1, 1)),
        "110 frames, rematerialised": step_arguments(model, saving, (10, 1, 1)),
        "10 times the pixels": step_arguments(model, training, (1, 2, 5)),
    }
    steps = {
        "training": usual,
        "training, literal": step_arguments(literal(model), training),
        **grown,
    }
    jobs = {
        name: compiled(step.parallel_step, *each, static=1)
        for name, each in tqdm(steps.items(), "Compiling", leave=False)
    }
    jobs["inference"] = compiled(infer, model, clips)
    jobs["inference, literal"] = compiled(infer, literal(model), clips)
    jobs["ceiling"] = compiled(jax.pmap(lambda matrix: matrix @ matrix), matrices)

    times = timings({name: job for name, job in jobs.items() if name not in grown}, 10, 4)
    grown_times = timings({name: jobs[name] for name in ("training", *grown)}, 3, 2)
    seconds, growth = (
        {name: statistics.median(each) for name, each in table.items()}
        for table in (times, grown_times)
    )
    ours, theirs = (jobs[name].call()[1] for name in ("training", "training, literal"))
    traced = jax.make_jaxpr(step.parallel_step, static_argnums=0)(*usual)
    flops = jax.device_count() * product_flops(traced.jaxpr) / seconds["training"]
    ceiling = jax.device_count() * 2 * MATRIX**3 / seconds["ceiling"]

    devices = f"{jax.device_count()} × {jax.devices()[0].device_kind}"

    def row(name: str, seconds: float) -> Row:
        job = jobs[name]
        return {
            "case": name,
            "clips_per_second": training.batch / seconds,
            "compile_seconds": job.compile_seconds,
            "peak_megabytes": job.megabytes,
        }

    return {
        "format_version": FORMAT_VERSION,
        "machine": f"{platform.machine()}, {devices}, jax {jax.__version__}",
        "speed": [row(name, each) for name, each in seconds.items() if name != "ceiling"],
        "growth": [
            row(name, each)
            | {
                "time_ratio": each / growth["training"],
                "memory_ratio": jobs[name].megabytes / jobs["training"].megabytes,
            }
            for name, each in growth.items()
        ],
        "summary": {
            "training_speedup": seconds["training, literal"] / seconds["training"],
            "training_speedup_at_best": min(times["training, literal"]) / min(times["training"]),
            "inference_speedup": seconds["inference, literal"] / seconds["inference"],
            **{
                f"{name}_relative_difference": float(abs(ours[name] / theirs[name] - 1))
                for name in ("loss", "gradient_norm")
            },
            "ceiling_gflops": ceiling / 1e9,
            "training_gflops": flops / 1e9,
            "share_of_ceiling": flops / ceiling,
            "share_waiting": share_waiting(model, training.batch),
        },
    }


def share_waiting(model: Model, batch: int) -> float:
    """Return the share of a short run, compilation aside, spent on data, logs and checkpoints."""
    with tempfile.TemporaryDirectory() as folder:
        train_on(
            Shapes(4), model, Training(steps=RUN_STEPS, batch=batch), Path(folder), timeline=False
        )
        seconds = json.loads(Path(folder, "progress.json").read_text())["seconds"]
    waiting = seconds["waiting_for_data"] + seconds["logging"] + seconds["checkpoints"]
    return waiting / (waiting + seconds["stepping"])


if __name__ == "__main__":
    sys.exit(run_benchmark(__spec__.name, __doc__, "benchmark.json", measure))
