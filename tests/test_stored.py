"""What users stored with an earlier release still opens, whole.

Each folder of `stored` has one format version. Never change or remake one: add another. `v1` is
the result of these commands on `clip.npy`:

    objdisc train clip.npy --model paper --slots 2 --steps 2 --batch 1 --out run
    objdisc predict clip.npy --model run --rollout 1 --out result.npz
    objdisc discover clip.npy --model run --out scene
    objdisc train clip.npy --slots 3 --steps 0 --out tracker-run

`v2` holds the formats that changed. `weights.msgpack` is `v1/run` saved again, the optimiser's
tests resume `run`, and `scene` is from the same clip and run:

    objdisc discover ../v1/clip.npy --model ../v1/run --regions regions.json --out scene
    objdisc measure scene --pixel-size 0.5mm

`v3` holds a run and weights of the learned grouping. The weights are seed 0 of `own-clips`.

    objdisc train ../v1/clip.npy --model paper --steps 2 --batch 1 --out run

It also holds `discover`'s format 3 with measures of format 2, and the first `ctc` and `dlc`
exports. `regions.json` is that of `v2` with an arena and a ruler.

    objdisc discover ../v1/clip.npy --model ../v1/run --regions regions.json --out scene
    objdisc measure scene --bins 80ms
    objdisc export scene --format ctc --out ctc
    objdisc export scene --format dlc --out dlc.csv

`v3/edited` has the first `edits.json`. It is a copy of `v3/scene` after these commands:

    objdisc edit edited --swap 1 2 --start 1
    objdisc edit edited --split 1 --start 2
    objdisc edit edited --merge 2 3
    objdisc edit edited --delete 1 --end 1

`v4/run` is a run of the adaptive grouping, with its weights:

    objdisc train ../v1/clip.npy --model paper --steps 0 --batch 1 --out run
"""

import json
import shutil
import zipfile
from pathlib import Path

import chex
import numpy as np
import pandas as pd
import pytest
from flax.serialization import msgpack_restore
from pycocotools.coco import COCO
from scipy import ndimage

import objdisc
from objdisc.training import fit
from tests.toy import assert_same_params, losses

STORED = Path(__file__).parent / "stored"


@pytest.fixture(params=["v1"])
def stored(request, tmp_path):
    return shutil.copytree(STORED / request.param, tmp_path / "moved")


@pytest.fixture(params=["v1", "v2", "v3"])
def scene(request, tmp_path):
    return objdisc.Scene(shutil.copytree(STORED / request.param / "scene", tmp_path / "moved"))


def test_a_run_predicts_what_it_did(stored):
    result = objdisc.predict(stored / "run", stored / "clip.npy", rollout=1)
    result.save(stored / "again.npz")
    with np.load(stored / "result.npz") as old, np.load(stored / "again.npz") as new:
        assert (old["segmentation"] == new["segmentation"]).mean() > 0.999
        for name in ("prediction", "amodal", "transforms", "order", "rollout"):
            np.testing.assert_allclose(new[name], old[name], atol=2e-3, err_msg=name)


def test_a_run_resumes_from_its_checkpoint(stored):
    run = stored / "run"
    model, logged = objdisc.load(run), losses(run)
    (run / "weights.msgpack").unlink()
    objdisc.train(stored / "clip.npy", model="paper", slots=2, steps=2, batch=1, out=run)
    assert_same_params(objdisc.load(run), model)
    assert losses(run) == logged and len(logged) == 2
    assert json.loads((run / "progress.json").read_text())["seconds"]["stepping"] > 0


def test_a_run_of_the_learned_grouping_resumes_from_its_checkpoint(tmp_path):
    run = shutil.copytree(STORED / "v3" / "run", tmp_path / "moved")
    model = objdisc.load(run)
    (run / "weights.msgpack").unlink()
    objdisc.train(STORED / "v1" / "clip.npy", model="paper", steps=2, batch=1, out=run)
    assert_same_params(objdisc.load(run), model)
    assert model.settings.grouping == "learned" and len(losses(run)) == 2


def test_a_run_of_the_adaptive_grouping_opens_and_is_known_again(tmp_path):
    run = shutil.copytree(STORED / "v4" / "run", tmp_path / "moved")
    model = objdisc.load(run)
    again = objdisc.train(STORED / "v1" / "clip.npy", model="paper", steps=0, batch=1, out=run)
    assert_same_params(again, model)
    assert model.settings.grouping == "adaptive"


def test_a_trackers_run_finds_the_objects(stored):
    clips = objdisc.Shapes(2, "validation").clips([0])
    assert objdisc.evaluate(stored / "tracker-run", clips)["miou"] > 0.9


def test_a_trackers_run_keeps_its_weights_and_resumes_where_it_was(stored):
    run, command = stored / "tracker-run", {"inputs": stored / "clip.npy", "slots": 3}
    old = msgpack_restore(msgpack_restore((run / "weights.msgpack").read_bytes())["weights"])
    model = objdisc.train(**command, steps=0, out=run)
    chex.assert_trees_all_equal(model.params["encode"]["foreground"], old["params"]["encode"])
    assert model.params["move"] == old["params"]["move"] != {"momentum": 0}

    for name, was, now in (
        ("settings", '"steps": 0', '"steps": 2'),
        ("progress", 'p": 0', 'p": 1'),
    ):
        (run / f"{name}.json").write_text((run / f"{name}.json").read_text().replace(was, now))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fit, "_show_clips", lambda *_: {})  # the picture takes long to compile
        resumed = objdisc.train(**command, steps=2, out=run)
    assert len(losses(run)) == 1 and resumed.params["move"] != model.params["move"]
    assert_same_params(objdisc.load(run), resumed)


def test_weights_of_either_format_are_the_same_model():
    old, new = objdisc.load(STORED / "v1" / "run"), objdisc.load(STORED / "v2" / "weights.msgpack")
    assert old.settings == new.settings
    assert_same_params(old, new)


def test_a_scene_opens(scene):
    clip = np.load(STORED / "v1" / "clip.npy")
    assert scene.ids == [1, 2] and scene.background.shape == clip.shape[1:]
    assert list(scene.masks.numbers) == list(range(len(clip)))
    assert len(scene.tracks) == 2 * len(clip)
    for row in scene.tracks:
        assert (scene.masks[row["frame"]] == row["id"]).sum() == row["area"] > 0
    assert "<video" in scene._repr_html_()


def test_a_scene_is_measured_by_its_masks_centroids(scene):
    measures = scene.measure(STORED / "v2" / "regions.json", "0.5mm")
    path = [ndimage.center_of_mass(mask == 1) for mask in scene.masks]
    distance = 0.5 * np.linalg.norm(np.diff(path, axis=0), axis=1).sum()
    assert measures.objects["distance"][0] == pytest.approx(distance, rel=0.01)
    assert measures.zones.tolist() == [("left", 2, pytest.approx(0.12), 1)]
    assert objdisc.Scene(scene.folder).ids == [1, 2]


def test_a_scene_is_exported(scene, tmp_path):
    coco = COCO(scene.export("coco", tmp_path / "labels.json"))
    assert [each["area"] for each in coco.anns.values()] == scene.tracks["area"].tolist()
    with zipfile.ZipFile(scene.export("cvat", tmp_path / "labels.zip")) as archive:
        assert len(archive.read("gt/gt.txt").splitlines()) == len(scene.tracks)
    rows = (scene.export("ctc", tmp_path / "ctc") / "res_track.txt").read_text()
    assert rows == "1 0 2 0\n2 0 2 0\n"
    poses = pd.read_csv(scene.export("dlc", tmp_path / "poses.csv"), header=[1, 2, 3])
    columns = [ndimage.center_of_mass(mask == 1)[1] for mask in scene.masks]
    assert poses["1", "centroid", "x"].tolist() == pytest.approx(columns, abs=0.01)


def test_a_scene_of_format_3_measures_and_exports_as_it_did(tmp_path):
    stored = shutil.copytree(STORED / "v3", tmp_path / "moved", ignore=lambda *_: ["run"])
    scene = objdisc.Scene(stored / "scene")
    scene.measure(bins="80ms")
    scene.export("ctc", stored / "ctc")  # both are known as earlier exports
    scene.export("dlc", stored / "dlc.csv")
    tables = [*(STORED / "v3").glob("scene/measures/*.csv"), STORED / "v3" / "dlc.csv"]
    assert len(tables) == 9
    for path in tables:
        old, new = pd.read_csv(path), pd.read_csv(stored / path.relative_to(STORED / "v3"))
        pd.testing.assert_frame_equal(new[old.columns], old)


def test_a_scene_is_edited_and_comes_back(scene):
    masks, tracks, before = scene.masks[:], scene.tracks, scene.measure(None, "2mm").objects
    scene.swap(1, 2)
    np.testing.assert_array_equal(scene.masks[:], np.array([0, 2, 1])[masks])
    after = pd.read_csv(scene.folder / "measures" / "objects.csv")
    assert after["distance"].tolist() == pytest.approx(before["distance"][::-1])
    scene.undo()
    np.testing.assert_array_equal(scene.masks[:], masks)
    np.testing.assert_array_equal(scene.tracks, tracks)


def test_the_scale_of_measures_of_format_1_outlasts_an_edit(tmp_path):
    scene = objdisc.Scene(shutil.copytree(STORED / "v2" / "scene", tmp_path / "moved"))
    scene.delete(2)
    settings = json.loads((scene.folder / "measures" / "measures.json").read_text())
    assert (settings["pixel_size"], settings["unit"]) == (0.5, "mm")


def test_stored_edits_are_undone(tmp_path):
    scene = objdisc.Scene(shutil.copytree(STORED / "v3" / "edited", tmp_path / "moved"))
    assert scene.tracks[["frame", "id"]].tolist() == [(0, 2), (1, 1), (1, 2), (2, 2)]
    for _ in range(4):
        scene.undo()
    original = objdisc.Scene(STORED / "v3" / "scene")
    np.testing.assert_array_equal(scene.tracks, original.tracks)
    np.testing.assert_array_equal(scene.masks[:], original.masks[:])
