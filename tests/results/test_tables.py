import csv

import numpy as np
import pytest
from skimage import draw, measure

from objdisc.export.trails import Trail
from tests.export.drawn import draw_findings, draw_frame, write


def half_hidden(_):
    return [(2, 10, 20, 20, 12), (1, 20, 0, 30, 40)]


def test_mot_rows_count_from_one_and_cover_hidden_parts(tmp_path):
    write(tmp_path, draw_findings(half_hidden, [30, 33]), stride=3)
    lines = (tmp_path / "tracks.txt").read_text().splitlines()
    assert [[float(cell) for cell in line.split(",")] for line in lines] == [
        [frame, *box, 1, -1, -1, -1]
        for frame in (31, 34)
        for box in ([1, 21, 1, 30, 40], [2, 11, 21, 20, 12])
    ]


def test_the_table_keeps_the_sources_frames_and_times(tmp_path):
    scene = write(tmp_path, draw_findings(half_hidden, [30, 33]), stride=3)
    with (tmp_path / "tracks.csv").open() as file:
        last = {name: float(cell) for name, cell in list(csv.DictReader(file))[-1].items()}
    assert last == {
        **{"frame": 33, "seconds": 3.3, "id": 2, "x": 19.5, "y": 25.5, "width": 20, "height": 12},
        **{"area": 120, "visible_share": 0.5, "velocity_x": 2, "velocity_y": 0},
    }
    assert {name: scene.tracks[name][-1] for name in last} == last
    assert (scene.masks.numbers, len(scene.tracks)) == ([30, 33], 4)


def test_a_long_path_is_thinned_evenly_and_keeps_the_ends_of_its_stays():
    trail = Trail()
    for number in [*range(5000), 6000, 6001]:
        trail.extend((number, 0.0, float(number), 0.0), most=96, longest_gap=11)
    assert [number for number, *_ in trail.waypoints] == [*range(0, 5000, 64), 4999, 6000, 6001]
    assert [(first[0], last[0]) for first, last in trail.stays] == [(0, 4999), (6000, 6001)]


def test_shapes_agree_with_scikit_image(tmp_path):
    labels = np.zeros((48, 64), np.uint16)
    labels[draw.ellipse(14, 20, 5, 13, rotation=-np.pi / 6)] = 1  # its right end points down
    labels[draw.polygon([30, 46, 46], [40, 40, 60])] = 2  # a centroid off the box's centre
    frame = draw_frame(7, 0.7, [(1, 0, 0, 1, 1), (2, 0, 0, 1, 1), (3, 0, 0, 1, 1)], (48, 64))
    write(tmp_path, draw_findings()._replace(frames=[frame._replace(labels=labels)], last_id=3))
    rows = np.genfromtxt(tmp_path / "shapes.csv", delimiter=",", names=True)
    assert (
        " ".join(rows.dtype.names) == "frame id centroid_x centroid_y length breadth angle heading"
    )
    for row, shape in zip(rows, measure.regionprops(labels), strict=True):
        axes = shape.axis_major_length, shape.axis_minor_length
        assert row.item()[:6] == pytest.approx(
            (7, shape.label, *shape.centroid[::-1], *axes), abs=0.01
        )
    assert rows["angle"][0] == pytest.approx(30, abs=1.5)
