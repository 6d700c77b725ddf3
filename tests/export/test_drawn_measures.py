"""Measures that depend on the masks, the pictures or the scale, from drawn frames."""

import json
from types import SimpleNamespace

import cv2
import numpy as np
import pandas as pd
import pytest

from objdisc.errors import InputError
from objdisc.pipeline.findings import Sighting
from objdisc.reading.video import open_video
from tests.export.drawn import draw_findings, save_regions, write

SIZE = (120, 160)


def write_boxes(folder, boxes, frames, **about_video):
    return write(folder, draw_findings(boxes, range(frames), size=SIZE), **about_video)


def write_ovals(folder, poses, cameras=None):
    """Draw one oval, 24 by 10, at each (x, y, degrees) of the frame."""
    findings = draw_findings(lambda _: [(1, 0, 0, 1, 1)], range(len(poses)), size=SIZE)

    def redrawn(frame):
        x, y, angle = poses[frame.number]
        labels = cv2.ellipse(np.zeros(SIZE, np.uint8), ((x, y), (24, 10), angle), 1, -1)
        sightings = [Sighting(1, (x, y), (24, 24), 1.0, (0, 0))]
        camera = np.eye(3) if cameras is None else cameras[frame.number]
        image = np.dstack([200 * labels] * 3)
        return frame._replace(labels=labels, image=image, sightings=sightings, camera=camera)

    return write(folder, findings._replace(frames=map(redrawn, findings.frames)))


def test_a_resting_object_gains_no_distance_when_another_passes_in_front(tmp_path):
    def boxes(n):
        return [(1, 70, min(2 * n, 36), 20, 20), (2, 20 + 3 * abs(n % 60 - 30), 42, 20, 20)]

    sitter = write_boxes(tmp_path, boxes, 136).measure().objects[0]  # and it ends half covered
    assert sitter["distance"] == pytest.approx(36, rel=0.03)


def test_an_object_that_moves_while_half_covered_keeps_its_distance(tmp_path):
    def boxes(n):
        return [(1, 4 + 4 * (25 - abs(n - 25)), 40, 12, 12), (2, 20, 46, 130, 30)]

    assert write_boxes(tmp_path, boxes, 51).measure().objects["distance"][0] == pytest.approx(200)


@pytest.mark.parametrize("measured_bytes", [2**20, 0])  # a long video is not measured at once
def test_repeated_frames_leave_a_steady_velocity(tmp_path, monkeypatch, measured_bytes):
    monkeypatch.setattr("objdisc.export.writing._MEASURED_BYTES", measured_bytes)

    def boxes(n):
        shown = 19 if 20 <= n < 27 else n - (n % 6 == 5)
        return [(1, 3 * shown, 40, 12, 12)]

    scene = write_boxes(tmp_path, boxes, 45)
    assert pd.read_csv(tmp_path / "camera.csv")["repeated"].sum() == 13
    assert scene.tracks["velocity_x"] == pytest.approx(3)
    assert scene.measure(bins=0.5).bins["mean_speed"] == pytest.approx(30)


def test_the_first_scenes_regions_are_not_used_after_a_cut(tmp_path, caplog):
    findings = draw_findings(
        lambda n: [(1 + n // 20, 6 * (n % 20), 40, 8, 8)], range(40), size=SIZE
    )
    scene = write(tmp_path / "found", SimpleNamespace(**findings._asdict() | {"cuts": [20]}))
    shapes = [("z", "rectangle", [[40, 0], [100, 99]]), ("l", "line", [[60, 0], [60, 99]])]
    measures = scene.measure(save_regions(tmp_path, *shapes, size=SIZE))
    assert measures.zones["id"].tolist() == measures.crossings["id"].tolist() == [1]
    assert measures.objects["distance"] == pytest.approx([114, 114])
    assert (
        "--start 20" in caplog.text and "--start 20" in (scene.folder / "report.html").read_text()
    )
    ruler = save_regions(tmp_path, ("ruler 1m", "line", [[0, 0], [100, 0]]), size=SIZE)
    assert scene.measure(ruler).objects["distance"] == pytest.approx([1.14])


@pytest.mark.parametrize("label", ["ruler 40cm", "Ruler 40 CM", "ruler_40,0cm"])
def test_a_ruler_gives_the_scale_though_pixels_are_not_square(tmp_path, label):
    scene = write_boxes(tmp_path / "found", lambda n: [(1, 6 * n, 9, 8, 8)], 21, pixel_aspect=4 / 3)
    for end in ([130, 5], [10, 165], [82, 133]):  # each as long as the walk
        measures = scene.measure(save_regions(tmp_path, (label, "line", [[10, 5], end]), size=SIZE))
        assert measures.objects[["distance", "unit"]].item() == (pytest.approx(40), "cm")
        assert len(measures.totals) == 0


@pytest.mark.parametrize("first", range(4))
def test_a_floor_in_perspective(tmp_path, first):
    def seen(x, y):
        """A pinhole 40 cm above the floor looks along it. The horizon is in the picture."""
        return np.array([80 + 120 * (x - 20) / (y + 50), 20 + 120 * 40 / (y + 50)])

    corners = [(seen(*each) + 0.5).tolist() for each in [(0, 0), (40, 0), (40, 30), (0, 30)]]
    label = "floor 30 × 40 cm" if first % 2 else "floor 40x30cm"
    floor = (label, "polygon", corners[first:] + corners[:first])
    walk = [*np.linspace((4, 4), (36, 28), 20), *np.linspace((36, 28), (6, 28), 20)]
    scene = write_ovals(tmp_path / "found", [(*seen(*point), 0) for point in walk])
    objects = scene.measure(save_regions(tmp_path, floor, size=SIZE)).objects
    assert objects[["distance", "unit"]].item() == (pytest.approx(70, rel=0.03), "cm")


def test_an_object_above_the_floors_horizon_has_no_distance(tmp_path):
    scene = write_boxes(
        tmp_path / "found", lambda n: [(1, 9 * n, 2, 8, 8), (2, 9 * n, 99, 8, 8)], 9
    )
    floor = ("floor 1x1m", "polygon", [[60, 60], [100, 60], [140, 119], [20, 119]])
    measures = scene.measure(save_regions(tmp_path, floor, size=SIZE), bins=0.5)
    assert np.isnan(measures.objects["distance"]).tolist() == [True, False]
    assert np.isnan(measures.objects["seconds_still"]).tolist() == [True, False]


def write_reported(folder, video, masks):
    """Write a reported video with its true masks, in place of the tracker's."""
    frames = list(open_video(video).frames())
    numbers, times, images = zip(*frames, strict=True)
    findings = draw_findings(lambda _: [(1, 0, 0, 1, 1)], numbers, times, images[0].shape[:2])
    real = (
        frame._replace(image=image, labels=mask.astype(np.uint8))
        for frame, image, mask in zip(findings.frames, images, masks, strict=False)
    )
    return write(folder, findings._replace(frames=real), fps=25.0)


def test_the_reported_floor_and_stutter(real_data, tmp_path):
    oblique, stutter = (
        write_reported(
            tmp_path / name,
            real_data / "reported" / f"{name}.mp4",
            np.load(real_data / "reported" / f"{name}.truth.npz")["ids"],
        )
        for name in ("oblique", "stutter")
    )
    floor = ("floor 40x40cm", "polygon", [[90, 55], [230, 55], [305, 215], [15, 215]])
    objects = oblique.measure(save_regions(tmp_path, floor, size=(240, 320))).objects
    assert objects["distance"] == pytest.approx(72.6, rel=0.03)
    measures = stutter.measure(bins="40ms")
    assert measures.objects["mean_speed"] == pytest.approx(3.2 * 25, rel=0.03)
    # A turn that is made while the picture is frozen is cut short.
    assert measures.bins["mean_speed"][:-1] == pytest.approx(3.2 * 25, rel=0.25)
    assert measures.objects["seconds_still"] == 0


def test_the_files_pixel_size_serves_unless_another_is_given(tmp_path):
    scene = write(tmp_path / "found", pixel_size=0.25, pixel_aspect=2.0)
    assert scene.measure().objects[["distance", "unit"]].item() == (5, "um")
    assert scene.measure(pixel_size="1mm").objects[["distance", "unit"]].item() == (20, "mm")


def test_the_head_is_the_end_that_goes_first_even_while_it_rests_or_backs_up(tmp_path):
    turns = np.radians([*[0] * 5, *range(0, 300, 6), *range(300, 270, -6), *[270] * 5])
    headings = np.degrees(turns) + 90
    poses = np.c_[80 + 40 * np.cos(turns), 60 + 40 * np.sin(turns), headings].tolist()
    found = pd.read_csv(write_ovals(tmp_path, poses).folder / "shapes.csv")["heading"]
    errors = (found - headings + 180) % 360 - 180
    assert errors.notna().all() and errors.abs().max() < 0.03 * 180


def test_no_head_is_named_without_motion_over_the_ground(tmp_path):
    cameras = [np.array([[1, 0, 3.0 * n], [0, 1, 0], [0, 0, 1]]) for n in range(20)]
    standing = write_ovals(tmp_path / "a", [(120 - 3 * n, 60, 0) for n in range(20)], cameras)
    followed = write_ovals(tmp_path / "b", [(80, 60, 0)] * 20, cameras)
    assert pd.read_csv(standing.folder / "shapes.csv")["heading"].isna().all()
    assert pd.read_csv(followed.folder / "shapes.csv")["heading"].abs().max(skipna=False) < 3


def test_a_zones_name_stays_text_as_a_column(tmp_path):
    name, scene = '=a;"b",c\nd', write(tmp_path / "found")
    scene.measure(save_regions(tmp_path, (name, "rectangle", [[0, 0], [64, 48]])), bins="1min")
    table = pd.read_csv(scene.folder / "measures" / "bins.csv")
    assert table[f"seconds_in_{name}"].tolist() == [0.6]
    scene.measure()
    assert not (scene.folder / "measures" / "bins.csv").exists()


def test_a_users_table_beside_measures_of_format_1_is_kept(tmp_path):
    scene, measures = write(tmp_path), tmp_path / "measures"
    scene.measure()
    (measures / "measures.json").write_text(
        json.dumps({"format": "objdisc-measures", "version": 1})
    )
    (measures / "visits.csv").write_text("mine")
    with pytest.raises(InputError, match=r"visits\.csv was not written by objdisc"):
        scene.measure()
    write(tmp_path)
    assert (measures / "visits.csv").read_text() == "mine"
    assert not (measures / "objects.csv").exists()
