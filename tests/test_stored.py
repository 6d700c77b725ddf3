"""What users stored with an earlier release still opens, whole.

Each folder of `stored` has one format version. Never change or remake one: add another. `v1` is
the result of these commands on `clip.npy`:

    objdisc train clip.npy --model paper --slots 2 --steps 2 --batch 1 --out run
    objdisc predict clip.npy --model run --rollout 1 --out result.npz
    objdisc discover clip.npy --model run --out scene
    objdisc train clip.npy --slots 3 --steps 0 --out tracker-run
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import objdisc
from tests.toy import assert_same_params, losses


@pytest.fixture(params=["v1"])
def stored(request, tmp_path):
    return shutil.copytree(Path(__file__).parent / "stored" / request.param, tmp_path / "moved")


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


def test_a_trackers_run_finds_the_objects(stored):
    clips = objdisc.Shapes(2, "validation").clips([0])
    assert objdisc.evaluate(stored / "tracker-run", clips)["miou"] > 0.9


def test_a_scene_opens(stored):
    scene, clip = objdisc.Scene(stored / "scene"), np.load(stored / "clip.npy")
    assert scene.ids == [1, 2] and scene.background.shape == clip.shape[1:]
    assert list(scene.masks.numbers) == list(range(len(clip)))
    assert len(scene.tracks) == 2 * len(clip)
    for row in scene.tracks:
        assert (scene.masks[row["frame"]] == row["id"]).sum() == row["area"] > 0
    assert "<video" in scene._repr_html_()
