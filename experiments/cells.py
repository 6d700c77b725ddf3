"""Score the outlines and the lineage of `hela` by the Cell Tracking Challenge's own measures.

Command: python -m experiments.run cells
Time: about 3 minutes on two cores. It needs OBJDISC_DATA, and the package py-ctcmetrics.
Expect: the figures in docs/scores.md.

SEG is against the Challenge's silver masks, which are model-labelled. TRA and DET are against
markers at the places that its organisers labelled.
"""

import shutil
from pathlib import Path

import numpy as np
import tifffile
from natsort import natsorted
from PIL import Image

import objdisc
from experiments import public_scenes
from experiments.recipe import Options, report
from objdisc.models.model import untrained

MEASURES = ("SEG", "TRA", "DET")


def run(options: Options) -> None:
    """Run the recipe."""
    from ctc_metrics import evaluate_sequence, validate_sequence

    if not (data := public_scenes.folder()):
        return
    scene, rows, shipped = data / "tracks" / "hela", [], objdisc.load("tracker")
    truth = write_truth(scene, options.out / "01_GT")
    models = {"tracker": shipped, "untrained": untrained(shipped.family, shipped.settings)}
    for name, model in models.items():
        out = options.out / name
        found = objdisc.discover(scene / "input", out=out, model=model, divide=True, overwrite=True)
        exported = str(found.export("ctc", options.out / f"{name}_RES", overwrite=True))
        valid = validate_sequence(exported, threads=1)["Valid"] == 1
        scores = evaluate_sequence(exported, str(truth), list(MEASURES), threads=1)
        rows.append(
            {"model": name, "valid": valid, **{key: float(scores[key]) for key in MEASURES}}
        )
    report(rows, options.out / "cells.csv")


def write_truth(scene: Path, folder: Path) -> Path:
    """Put a scene's labels into the Challenge's layout."""
    points = np.loadtxt(scene / "points.txt", delimiter=",")
    for name in ("SEG", "TRA"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    for frame, path in enumerate(natsorted((scene / "masks").glob("*.png"))):
        with Image.open(path) as image:
            masks = np.array(image, np.uint16)
        markers = np.zeros_like(masks)
        for id_, x, y in np.rint(points[points[:, 0] == frame + 1, 1:4]).astype(int):
            markers[max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2] = id_
        tifffile.imwrite(folder / "SEG" / f"man_seg{frame:03d}.tif", masks, compression="zlib")
        tifffile.imwrite(folder / "TRA" / f"man_track{frame:03d}.tif", markers, compression="zlib")
    shutil.copyfile(scene / "lineage.txt", folder / "TRA" / "man_track.txt")
    return folder
