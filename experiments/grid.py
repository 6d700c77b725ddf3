"""Train 2, 3 and 4 slots on as many objects, and score each on 2, 3 and 4 objects.

Command: python -m experiments.run grid [--shipped]
Time: about 15 minutes on one core, or 8 with --shipped.
Expect: with enough slots, FG-ARI and mIoU of 0.98 or more, and PSNR 15 dB above copying.

Without --shipped, it writes OUT/paper-k2.msgpack and so on; the shipped ones have outline 0.5.
"""

import itertools

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from experiments.paper import FULL
from experiments.recipe import Options, report, write_csv
from experiments.shape_runs import configured, score_once, train_on
from objdisc.drawing.shapes import SPLIT_SIZES, DistanceFieldShapes, Shapes
from objdisc.models.model import Model
from objdisc.models.paper.family import paper_model
from objdisc.models.paper.settings import OUTLINES
from objdisc.models.store import load, save_weights

COUNTS = (2, 3, 4)
TRACKER_SLOTS = 6
FEWER_CLIPS = {"tracker": 500, "untrained": 100}  # they are there only for comparison
OTHER_EDGES = 200  # clips that are scored again, as another renderer draws them
COPY = "copy the last frame"

Curves = dict[tuple[str, int], dict[str, list[float]]]  # (model, objects) -> score -> by time step


def run(options: Options) -> None:
    """Run the recipe."""
    clips = options.clips or SPLIT_SIZES["test"]
    models = {f"paper-k{slots}": trained(slots, options) for slots in COUNTS}
    models |= {name: load(name) for name in ("paper-20k", "tracker")} | {"untrained": paper_model()}
    models["tracker"] = models["tracker"].with_slots(TRACKER_SLOTS)
    rows, curves = [], {}
    for (name, model), objects in itertools.product(models.items(), COUNTS):
        count = min(clips, FEWER_CLIPS.get(name, clips))
        cell, other_edges = (
            score_once(kind(objects, "test"), model, most, options.out, options.overwrite)
            for kind, most in ((Shapes, count), (DistanceFieldShapes, min(count, OTHER_EDGES)))
        )
        means = cell["means"]
        rows.append(
            {"model": name, "objects": objects, "clips": count, **means}
            | {"psnr_gain": means["psnr"] - means["copy_psnr"]}
            | {f"distance_field_{each}": other_edges["means"][each] for each in ("fg_ari", "miou")}
        )
        if name not in ("untrained", "paper-20k"):
            curves[name, objects] = {score: cell[score] for score in ("psnr", "ssim")}
        if name == "paper-k4":
            curves[COPY, objects] = {score: cell[f"copy_{score}"] for score in ("psnr", "ssim")}
    report(rows, options.out / "grid.csv")
    by_step = [
        {"model": name, "objects": objects, "step": time + 1, "psnr": psnr, "ssim": ssim}
        for (name, objects), curve in curves.items()
        for time, (psnr, ssim) in enumerate(zip(curve["psnr"], curve["ssim"], strict=True))
    ]
    write_csv(by_step, options.out / "time_steps.csv")
    box_plots(curves).savefig(options.out / "prediction.png", dpi=110)
    print(options.out / "prediction.png")


def trained(slots: int, options: Options) -> Model:
    """Return the model with this many slots: the shipped one, or one trained now."""
    name = f"paper-k{slots}"
    if options.shipped:
        return load(name)
    first = paper_model(slots=slots, seed=options.seed, outline=OUTLINES["colour"])
    training, folder = configured(FULL, options), options.out / name
    model = train_on(Shapes(slots), first, training, folder, overwrite=options.overwrite)
    save_weights(model, options.out / f"{name}.msgpack")
    return model


def box_plots(curves: Curves) -> Figure:
    """Draw the paper's figure: each box spans the ten time steps of one model on one data set."""
    figure, names = (
        Figure(figsize=(10, 3.8), layout="constrained"),
        list(dict.fromkeys(name for name, _ in curves)),
    )
    colours = dict(zip(names, ["#9ecae1", "#4292c6", "#08519c", "#bdbdbd", "#fd8d3c"], strict=True))
    for axes, (score, label) in zip(
        figure.subplots(1, 2), {"psnr": "PSNR (dB)", "ssim": "SSIM"}.items(), strict=True
    ):
        for (name, objects), curve in curves.items():
            axes.boxplot(
                curve[score],
                positions=[objects + 0.16 * (names.index(name) - 2)],
                widths=0.13,
                whis=(0, 100),
                patch_artist=True,
                boxprops={"facecolor": colours[name]},
                medianprops={"color": "black"},
                manage_ticks=False,
            )
        axes.set(xticks=COUNTS, xlabel="objects in the clips", ylabel=label)
        axes.grid(axis="y", alpha=0.3)
    patches = [Patch(color=colour, label=name) for name, colour in colours.items()]
    figure.legend(handles=patches, loc="outside upper center", ncols=len(names), frameon=False)
    return figure
