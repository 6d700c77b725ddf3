"""The `objdisc` command. Nothing here imports JAX, so `--help` answers at once."""

import importlib.metadata
import sys
from argparse import ArgumentParser
from collections.abc import Sequence

from objdisc.cli import commands
from objdisc.cli.console import Parser, add_process_flags, run_reporting

_INPUT = "a video file, a folder of images, a TIFF stack or a NumPy file"
_MODEL = "paper-k2, paper-k3, paper-k4, tracker, a run's folder or a weights file"


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command that the arguments name, and return its exit status."""
    parser = _parser()
    flags = vars(parser.parse_args(arguments))
    command = flags.pop("command", None)
    if command is None:
        parser.print_help(sys.stderr)
        return 2
    return run_reporting(lambda: command(**flags), own_process=arguments is None)


def _parser() -> ArgumentParser:
    parser = Parser(
        prog="objdisc",
        description="Find the moving objects in a fixed-camera video, with no labels.",
        epilog="Start with: objdisc discover video.mp4 --out found",
    )
    version = f"objdisc {importlib.metadata.version('objdisc')}"
    parser.add_argument("--version", action="version", version=version)
    subcommands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command, add_flags in (
        (commands.discover, _discover_flags),
        (commands.train, _train_flags),
        (commands.predict, _predict_flags),
        (commands.evaluate, _evaluate_flags),
    ):
        summary = command.__doc__
        subparser = subcommands.add_parser(command.__name__, help=summary, description=summary)
        subparser.set_defaults(command=command)
        add_flags(subparser)
    return parser


def _discover_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="INPUT", help=_INPUT)
    add("--out", required=True, metavar="DIR", help="the folder for masks, tracks and the report")
    _model_flags(parser, f"{_MODEL} (default: tracker)", default="tracker")
    add("--overwrite", action="store_true", help="write even if DIR holds other files")
    _frame_flags(parser)


def _train_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help=_INPUT)
    add("--out", required=True, metavar="RUN", help="the run's folder; the same command resumes")
    choices = f"paper starts from scratch; {_MODEL} is fine-tuned (default: tracker)"
    _model_flags(parser, choices, default="tracker")
    add("--steps", type=int, metavar="N", help="updates to make (default: the model's own)")
    add("--seed", type=int, default=0, metavar="S", help="decides all randomness (default: 0)")
    add("--batch", type=int, metavar="N", help="clips in a step, over all devices and hosts")
    add("--learning-rate", type=float, metavar="RATE", help="the highest rate of the schedule")
    add("--rematerialise", action="store_true", help="use less memory, and more time")
    add("--tensorboard", action="store_true", help="also log to RUN/tensorboard")
    add("--overwrite", action="store_true", help="start again if RUN holds anything else")
    _frame_flags(parser)
    add_process_flags(parser)


def _predict_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("clips", metavar="CLIPS.npy", help="clips of shape (N, T, H, W, 3), or one short video")
    add("--out", required=True, metavar="RESULT.npz", help="the file for the arrays")
    _clip_flags(parser)
    add("--rollout", type=int, default=0, metavar="R", help="also predict R frames after the last")
    add("--overwrite", action="store_true", help="replace a file that is not an earlier result")


def _evaluate_flags(parser: ArgumentParser) -> None:
    truth = "`frames` and, where known, `segmentation`, `amodal` and `depth`"
    parser.add_argument("clips", metavar="CLIPS.npz", help=truth)
    _clip_flags(parser)


def _model_flags(parser: ArgumentParser, choices: str, default: str | None = None) -> None:
    add = parser.add_argument
    add("--model", default=default, required=not default, metavar="NAME_OR_RUN", help=choices)
    add("--slots", type=int, metavar="K", help="the most objects at once (default: the model's)")


def _clip_flags(parser: ArgumentParser) -> None:
    _model_flags(parser, _MODEL)
    parser.add_argument("--offline", action="store_true", help="let the model see the whole clip")
    _layout_flag(parser)


def _frame_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--start", type=int, default=0, metavar="FRAME", help="the first frame, counted from 0")
    add("--end", type=int, metavar="FRAME", help="the frame to stop before")
    add("--stride", type=int, default=1, metavar="N", help="use every Nth frame")
    _layout_flag(parser)


def _layout_flag(parser: ArgumentParser) -> None:
    axes = "an array's axes, as in TCHW or TNHW, where its shape leaves them open"
    parser.add_argument("--layout", metavar="AXES", help=axes)
