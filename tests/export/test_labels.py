"""The exports, as the tools that they are for read them."""

import zipfile
from pathlib import Path

import datumaro
import numpy as np
import pytest
from pycocotools import mask as rle
from pycocotools.coco import COCO

from tests.cli.conftest import command  # noqa: F401
from tests.export.drawn import draw_findings, write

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
