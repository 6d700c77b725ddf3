"""Run one experiment: `python -m experiments.run [RECIPE] [--out DIR] [--steps N] [--seed S]`."""

import argparse
import contextlib
import importlib
import io
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from objdisc.cli.console import Parser, add_process_flags, run_reporting
from objdisc.errors import InputError
from objdisc.folders import claim, expand_home

RECIPES = {
    "quick": "train the paper's model for a few minutes, and score it (the default)",
    "paper": "train the paper's model in full",
    "grid": "score 2, 3 and 4 slots on 2, 3 and 4 objects",
    "figures": "draw the paper's pictures",
    "ablations": "train without each loss, part and addition in turn",
    "seeds": "repeat quick over ten seeds, and on objects that move freely",
    "own-clips": "train the paper's model on textured clips and on MOVi-A",
    "short-clips": "train and score on clips in the manner of Weis et al.'s benchmark",
    "varied": "train paper-varied on drawn clips of many kinds",
    "moving-mnist": "predict ten frames of two bouncing digits",
    "footage": "score the tracker beside its peers, on real and drawn videos",
    "scoreboard": "score the linker on twelve scenes, from kept detections",
    "cells": "score outlines and lineages by the Cell Tracking Challenge's measures",
    "foreground": "train the tracker's foreground network on drawn scenes",
    "tracker": "train the tracker's instance network on drawn crowds",
    "report-picture": "draw a scene, and take a picture of its report",
    "manual-pictures": "take the pictures of the walk-throughs and of the five stages",
}
_ONE_MODEL = ("quick", "paper", "moving-mnist")  # their folder is a run's folder
_MANY_HOSTS = ("quick", "paper")
_NEVER_SHIPPED = ("ablations", "seeds", "own-clips")
_MARKER = "recipe-{}.json"
_USUAL_BATCH = 4
_OTHER_BATCHES = {"ablations": 2}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the recipe that the arguments name, and return the exit status."""
    flags = vars(_parser().parse_args(arguments))
    return run_reporting(lambda: _run(**flags), own_process=arguments is None)


def _parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="python -m experiments.run",
        description="Run an experiment. The same command again resumes it.",
        epilog="recipes:\n" + "\n".join(f"  {name:17}{what}" for name, what in RECIPES.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("recipe", nargs="?", default="quick", choices=RECIPES, metavar="RECIPE", help="see below")
    add("--out", metavar="DIR", help="the folder for the results (default: runs/RECIPE)")
    add("--steps", type=int, metavar="N", help="training steps (default: the recipe's own)")
    add("--seed", type=int, default=0, metavar="S", help="decides all randomness (default: 0)")
    add("--batch", type=int, metavar="N", help="clips in a step, over all devices and hosts")
    add("--clips", type=int, metavar="N", help="test clips to score (default: the recipe's own)")
    add("--data", type=Path, metavar="FILE", help="for moving-mnist: mnist_test_seq.npy")
    add("--shipped", action="store_true", help="use the shipped weights, without training")
    add("--overwrite", action="store_true", help="start again, whatever the folder holds")
    add_process_flags(parser)
    return parser


def _run(recipe: str, out: str | None, **flags: Any) -> None:
    for name, lowest in {"steps": 0, "seed": 0, "batch": 1, "clips": 1}.items():
        if flags[name] is not None and not lowest <= flags[name] < 2**31:
            raise InputError(
                f"--{name} {flags[name]} is out of range; choose {lowest} to {2**31 - 1}."
            )
    if flags["shipped"] and recipe in _NEVER_SHIPPED:
        raise InputError(f"The models of the recipe {recipe} do not ship; drop --shipped.")
    if flags["data"] and recipe != "moving-mnist":
        raise InputError(f"The recipe {recipe} reads no file; drop --data, or use objdisc train.")

    from objdisc import runtime
    from objdisc.training.team import together

    runtime.cache_compiled_code()
    hosts = ("cluster", "coordinator", "processes", "process_id")
    runtime.join_processes(**{name: flags.pop(name) for name in hosts})
    with together():
        _run_joined(recipe, out, flags)


def _run_joined(recipe: str, out: str | None, flags: dict[str, Any]) -> None:
    import jax

    from experiments.recipe import Options
    from objdisc import runtime

    if recipe != "footage":  # which times the tracker as `discover` runs it
        runtime.use_cpu_cores(flags["batch"] or _OTHER_BATCHES.get(recipe, _USUAL_BATCH))
    if jax.process_count() > 1 and recipe not in _MANY_HOSTS:
        raise InputError(f"The recipe {recipe} runs on one host; start it as a single process.")

    run = importlib.import_module(f"experiments.{recipe.replace('-', '_')}").run
    if jax.process_index() == 0:
        usual = f"{recipe}-shipped" if flags["shipped"] else recipe
        options = Options(expand_home(out) if out else Path("runs", usual), **flags)
        if recipe in _ONE_MODEL and not options.shipped:
            run(options)  # training guards its own folder
        else:
            with _results_folder(options.out, recipe, options.overwrite):
                run(options)
        return
    # The other processes lend their devices to training; their files and tables are not wanted.
    with tempfile.TemporaryDirectory() as scratch, contextlib.redirect_stdout(io.StringIO()):
        run(Options(Path(scratch), **flags))


@contextlib.contextmanager
def _results_folder(folder: Path, recipe: str, overwrite: bool) -> Iterator[None]:
    """Be the only writer of a folder that is new, or that this recipe has written before."""
    marker = _MARKER.format(recipe)
    with claim(folder, marker=marker, overwrite=overwrite):
        (folder / marker).write_text('{"version": 1}\n', encoding="utf-8")
        yield


if __name__ == "__main__":
    sys.exit(main())
