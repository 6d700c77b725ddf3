"""The exports, as the tools that they are for read them."""

import zipfile
from pathlib import Path

import datumaro
import numpy as np
import pytest
import tifffile
from ctc_metrics import evaluate_sequence, validate_sequence
from pycocotools import mask as rle
from pycocotools.coco import COCO

from tests.cli.conftest import command  # noqa: F401
from tests.export.drawn import dividing, draw_findings, write

VIEWS = [
    [(2, 10, 20, 20, 12), (1, 20, 0, 30, 40)],  # half hidden
    [],
    [(300, 0, 0, 3, 48), (1, 60, 40, 4, 8)],  # on the first pixel and the last
    [(2, 25, 5, 4, 4), (1, 20, 0, 30, 40)],  # all hidden
]


@pytest.fixture
def scene(tmp_path):
    return write(tmp_path / "found", draw_findings(VIEWS.__getitem__, range(30, 42, 3)), stride=3)


def test_pycocotools_reads_every_mask_with_its_track(scene, tmp_path):
    coco = COCO(scene.export("coco", tmp_path / "labels.json"))
    assert [image["frame_id"] for image in coco.imgs.values()] == [30, 33, 36, 39]
    assert len(coco.anns) == 5 and coco.getCatIds(["object"]) == [1]
    for id_, mask in zip(coco.imgs, scene.masks, strict=True):
        labels = np.zeros_like(mask)
        for each in coco.imgToAnns[id_]:
            shown = coco.annToMask(each)
            labels[shown > 0] = each["track_id"]
            encoded = rle.encode(shown)
            assert each["segmentation"]["counts"] == encoded["counts"].decode()
            assert (each["bbox"], each["area"]) == (rle.toBbox(encoded).tolist(), shown.sum())
        np.testing.assert_array_equal(labels, mask)


def test_datumaro_reads_labelled_tracks_that_are_occluded_only_when_hidden(scene, tmp_path):
    with zipfile.ZipFile(scene.export("cvat", tmp_path / "labels.zip")) as archive:
        archive.extractall(tmp_path / "task")
    dataset = datumaro.Dataset.import_from(str(tmp_path / "task"), "mot_seq")
    names = dataset.categories()[datumaro.AnnotationType.label]
    boxes = {
        (int(item.id), box.attributes["track_id"]): box
        for item in dataset
        for box in item.annotations
    }
    expected = {(31 + 3 * n, id_): box for n, view in enumerate(VIEWS) for id_, *box in view}
    # Only object 1 is in two samples running. CVAT would hide it in the frames between them.
    _, expected[38, 1], expected[39, 1], _ = np.linspace(expected[37, 1], expected[40, 1], 4)
    assert boxes.keys() == expected.keys()
    for key, box in boxes.items():
        assert box.get_bbox() == pytest.approx(expected[key], abs=0.01)
    assert {names[box.label].name for box in boxes.values()} == {"object"}
    assert [key for key, box in boxes.items() if box.attributes["occluded"]] == [(40, 2)]
    assert boxes[31, 2].attributes["visibility"] == 0.5


def test_movement_reads_each_animals_centroid_and_ends(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))  # where it keeps a log
    from movement.io import load_poses

    def boxes(n):
        return [(1, 2 + 4 * n, 4, 16, 6), *[(7, 30, 30, 8, 8)] * (n > 2)]

    scene = write(tmp_path / "found", draw_findings(boxes, range(4, 20, 2)), stride=2)
    poses = load_poses.from_dlc_file(scene.export("dlc", tmp_path / "poses.csv"), fps=10)
    assert poses.individuals.values.tolist() == ["1", "7"]
    walker, sitter = (poses.position.sel(individuals=id_, time=1.0) for id_ in "17")
    assert walker.sel(keypoints="centroid").values.tolist() == [21.5, 6.5]
    for end, x in (("head", 29.5), ("tail", 13.5)):  # the ellipse of a box is a little longer
        assert walker.sel(keypoints=end).values == pytest.approx([x, 6.5], abs=1.3)
    assert sitter.sel(keypoints="centroid").values.tolist() == [33.5, 33.5]
    assert sitter.sel(keypoints="head").isnull().all()
    assert poses.confidence.sel(keypoints="centroid").sum("time").values.tolist() == [8, 5]


def test_the_challenges_own_rules_accept_the_folder_and_score_it_perfect(tmp_path):
    out = write(tmp_path / "found", dividing()).export("ctc", tmp_path / "01_RES")
    truth = tmp_path / "01_GT"
    for folder, name in (("TRA", "man_track"), ("SEG", "man_seg")):
        (truth / folder).mkdir(parents=True)
        for frame in dividing().frames:
            labels = np.where((frame.labels == 2) & (frame.number > 8), 9, frame.labels)
            tifffile.imwrite(truth / folder / f"{name}{frame.number:03d}.tif", labels)
    rows = "1 0 3 0\n2 4 7 1\n3 4 6 1\n4 7 11 3\n5 7 11 3\n9 9 11 2\n"
    (truth / "TRA" / "man_track.txt").write_text(rows)
    assert validate_sequence(str(out), threads=1)["Valid"] == 1
    scores = evaluate_sequence(str(out), str(truth), ["TRA", "SEG", "BC"], threads=1)
    assert (scores["TRA"], scores["SEG"], scores["BC(0)"]) == (1, 1, 1)


def test_the_challenges_folder_replaces_only_its_like(command, scene):  # noqa: F811
    write(Path("longer"), dividing()).export("ctc", "out")
    Path("out/notes.txt").write_text("mine")
    export = ("export", scene.folder, "--format", "ctc", "--out")
    assert command(*export, "out")[0] == 0 and validate_sequence("out", threads=1)["Valid"] == 1
    assert len(list(Path("out").glob("mask*"))) == 4 and Path("out/notes.txt").exists()
    tifffile.imwrite("out/mask000.tif", np.ones((4, 4), np.uint16))  # as from another tracker
    assert "--overwrite" in command(*export, "out")[2]
    assert "--overwrite" in command(*export, scene.folder)[2]
    assert command(*export, "out/notes.txt")[0] == 1 and Path("out/notes.txt").read_text() == "mine"


@pytest.mark.parametrize("kind", ["coco", "cvat", "dlc"])
def test_an_export_replaces_only_its_like(command, scene, kind):  # noqa: F811
    export = ("export", scene.folder, "--format", kind, "--out")
    assert command(*export, "new/labels")[0] == command(*export, "new/labels")[0] == 0
    Path("mine").write_text("my labels")
    assert "--overwrite" in command(*export, "mine")[2]
    assert Path("mine").read_text() == "my labels"
    assert command(*export, "mine", "--overwrite")[:2] == (0, "mine\n")
    for own in ("scene.json", "masks/00030.png"):
        assert "results themselves" in command(*export, scene.folder / own, "--overwrite")[2]
