"""Write the samples as the files that a camera or a microscope would give."""

import json
from contextlib import closing
from pathlib import Path

import tifffile

from objdisc.drawing.samples.cells import MICROMETRES, cells_sample
from objdisc.drawing.samples.mouse import mouse_sample
from objdisc.drawing.samples.sample import Sample
from objdisc.drawing.samples.traffic import traffic_sample
from objdisc.export.movies import Movie, video_frame
from objdisc.folders import claim, write_atomically

ANSWERS = "true-answers.txt"
SAMPLES = {"mouse.mp4": mouse_sample, "cells.tif": cells_sample, "traffic.mp4": traffic_sample}


def write_samples(folder: Path, *, overwrite: bool = False) -> str:
    """Write each sample and its regions. Return the true answers, which are written too."""
    with claim(folder, marker=ANSWERS, overwrite=overwrite):
        samples = {name: draw() for name, draw in SAMPLES.items()}
        answers = "".join(
            f"{name}: {round(float(value), 1):g} {question}\n"
            for name, sample in samples.items()
            for question, value in sample.answers.items()
        )
        _write_text(folder / ANSWERS, answers)  # first, since it marks the folder as ours
        for name, sample in samples.items():
            with write_atomically(folder / name) as path:
                (_write_stack if path.suffix == ".tif" else _write_movie)(path, sample)
            if sample.shapes:
                regions = json.dumps({"shapes": sample.shapes}, indent=2)
                _write_text(folder / f"{Path(name).stem}-regions.json", regions)
    return answers


def _write_text(path: Path, text: str) -> None:
    with write_atomically(path) as partial:
        partial.write_text(text, encoding="utf-8")


def _write_movie(path: Path, sample: Sample) -> None:
    size = sample.frames.shape[1:3]
    with closing(Movie(path, size, 1 / sample.seconds_apart)) as movie:
        for number, frame in enumerate(sample.frames):
            movie.add(video_frame(frame, size), number * sample.seconds_apart)


def _write_stack(path: Path, sample: Sample) -> None:
    tifffile.imwrite(
        path,
        sample.frames,
        imagej=True,
        resolution=(1 / MICROMETRES, 1 / MICROMETRES),
        metadata={"axes": "TYX", "unit": "um", "finterval": sample.seconds_apart},
    )
