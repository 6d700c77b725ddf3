"""The `objdisc` command. Nothing here imports JAX, so `--help` answers at once."""

import importlib.metadata
import sys
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Sequence

from objdisc.cli import commands
from objdisc.cli.console import Parser, add_process_flags, run_reporting

_INPUT = "a video file, a folder of images, a TIFF stack or a NumPy file"
_MODEL = (
    "tracker, paper-varied, paper-k2, paper-k3, paper-k4, paper-20k, "
    "a run's folder or a weights file"
)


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
        description="Find the moving objects in a video, with no labels.",
        epilog="Start with: objdisc discover video.mp4 --out found. No video? Try objdisc samples.",
    )
    version = f"objdisc {importlib.metadata.version('objdisc')}"
    parser.add_argument("--version", action="version", version=version)
    subcommands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command, add_flags in (
        (commands.samples, _samples_flags),
        (commands.discover, _discover_flags),
        (commands.review, _review_flags),
        (commands.edit, _edit_flags),
        (commands.measure, _measure_flags),
        (commands.export, _export_flags),
        (commands.train, _train_flags),
        (commands.predict, _predict_flags),
        (commands.evaluate, _evaluate_flags),
    ):
        summary = command.__doc__
        subparser = subcommands.add_parser(command.__name__, help=summary, description=summary)
        subparser.set_defaults(command=command)
        add_flags(subparser)
    return parser


def _samples_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", default="samples", metavar="DIR", help="the folder for them (default: samples)")
    add("--overwrite", action="store_true", help="write even if DIR holds other files")


def _discover_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help=f"{_INPUT}; or a folder of videos")
    add("--out", required=True, metavar="DIR", help="the folder for masks, tracks and the report")
    _model_flags(parser, f"{_MODEL} (default: tracker)", default="tracker")
    add("--overwrite", action="store_true", help="write even if DIR holds other files, or edits")
    _frame_flags(parser)
    add = parser.add_argument_group("options, none of which is required").add_argument
    add("--fast", action="store_true", help="changes nothing; only train learns from a video")
    add("--only", choices=("tracks",), help="write the tables and the report, no masks or movies")
    add("--objects", type=int, metavar="N", help="the scene holds N individuals, with ids 1 to N")
    add("--divide", action="store_true", help="objects can divide, as cells do")
    add("--regions", metavar="FILE", help="LabelMe's JSON, with shapes labelled ignore or arena")
    add("--min-size", type=float, default=0.0, metavar="PIXELS", help="drop smaller objects")
    add("--background", metavar="IMAGE", help="a picture of the empty scene")
    add("--fps", type=_rate, metavar="RATE", help="the true frame rate, as in 29.97 or 1/60")
    add = parser.add_argument_group("several inputs").add_argument
    add("--join", action="store_true", help="they are the parts of one recording, in order")
    add("--dask", metavar="ADDRESS", help="share them among the workers of a Dask cluster")


def _rate(text: str) -> float:
    frames, slash, seconds = text.partition("/")
    try:
        return float(frames) / float(seconds if slash else 1)
    except (ValueError, ZeroDivisionError):
        raise ArgumentTypeError(f"{text!r} is not a rate such as 29.97 or 1/60") from None


def _review_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="DIR", help="what discover wrote for one video")
    add("--port", type=int, default=0, metavar="N", help="on 127.0.0.1 (default: any free one)")


def _edit_flags(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="what discover wrote for one video")
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--swap", type=int, nargs=2, metavar=("A", "B"), help="A and B exchange ids")
    add("--merge", type=int, nargs=2, metavar=("A", "B"), help="B becomes A")
    add("--split", type=int, metavar="A", help="A gets a new id")
    add("--delete", type=int, metavar="A", help="A is no object")
    add("--undo", action="store_true", help="take back the last edit")
    _range_flags(parser)


def _measure_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="DIR", help="what discover wrote, for one video or a batch")
    add("--regions", metavar="FILE", help="zones and lines (default: from review or discover)")
    add("--pixel-size", metavar="LENGTH", help="as in 0.5mm or 40cm/812px, if no ruler is drawn")
    add("--bins", metavar="TIME", help="also measure in bins of this length, as in 60s or 5min")
    add = parser.add_argument_group("thresholds, in the unit of the tables").add_argument
    sized = "default: a fifth of the object's size a second"
    add("--still-speed", type=float, metavar="SPEED", help=f"the highest that is still ({sized})")
    add("--still-time", metavar="TIME", help="the shortest that is still (default: 0.5s)")
    add("--near", type=float, metavar="GAP", help="the widest in a pair (default: two sizes)")
    add("--touch", type=float, metavar="GAP", help="the widest in a contact (default: 0.5 pixels)")
    add("--longest-gap", type=int, metavar="FRAMES", help="the most to bridge (default: 10)")


def _export_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="DIR", help="what discover wrote for one video")
    formats = (
        "coco is JSON with masks; cvat is a zip of boxes, to import as MOT 1.1; "
        "dlc is DeepLabCut's CSV; ctc is the Cell Tracking Challenge's folder"
    )
    add("--format", required=True, choices=("coco", "cvat", "dlc", "ctc"), help=formats)
    add("--out", required=True, metavar="PATH", help="the file to write, or for ctc the folder")
    add("--overwrite", action="store_true", help="replace what is not an earlier export")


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
    add("--slots", type=int, metavar="K", help="a cap on the objects in view at once")


def _clip_flags(parser: ArgumentParser) -> None:
    _model_flags(parser, _MODEL)
    parser.add_argument("--offline", action="store_true", help="let the model see the whole clip")
    _layout_flag(parser)


def _range_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--start", type=int, default=0, metavar="FRAME", help="the first frame, counted from 0")
    add("--end", type=int, metavar="FRAME", help="the frame to stop before")


def _frame_flags(parser: ArgumentParser) -> None:
    _range_flags(parser)
    parser.add_argument("--stride", type=int, default=1, metavar="N", help="use every Nth frame")
    _layout_flag(parser)


def _layout_flag(parser: ArgumentParser) -> None:
    axes = "an array's axes, as in TCHW or TNHW, where its shape leaves them open"
    parser.add_argument("--layout", metavar="AXES", help=axes)
