"""The tracker on short public scenes. The floors are a little under the published scores."""

import csv

import numpy as np
import pytest
from ctc_metrics import evaluate_sequence

import objdisc
from experiments import cells, footage_scores, link_scores, scoreboard
from experiments.public_scenes import TRACKED
from objdisc.evaluation import track_scores


@pytest.mark.parametrize(
    ("name", "mota", "idf1"), [("junction", 0.74, 0.85), ("zebrafish", 0.88, 0.82)]
)
def test_a_scene_is_tracked(real_data, tmp_path, name, mota, idf1):
    scene, rules = real_data / "tracks" / name, TRACKED[f"tracks/{name}"]
    scored = scoreboard.score_form(objdisc.load("tracker"), scene, rules, "stride 2", tmp_path)
    assert scored.mota > mota and scored.idf1 > idf1


def test_dividing_nuclei_get_their_lineage(real_data, tmp_path):
    scene, rules = real_data / "tracks" / "hela", TRACKED["tracks/hela"]
    found = objdisc.discover(scene / "input", out=tmp_path, divide=True)
    rows = track_scores.read_mot(tmp_path / "tracks.txt")
    counted = link_scores.rows_that_count(scene, rules, rows, found.background.shape[:2])
    assert track_scores.mota(*counted, rules.radius) > 0.90
    assert track_scores.idf1(*counted, rules.radius) > 0.88
    with (tmp_path / "lineage.csv").open() as table:
        parents = {
            int(row["id"]): int(row["parent"]) for row in csv.DictReader(table) if row["parent"]
        }
    assert link_scores.division_f1(scene, rules, rows, parents) > 0.85
    truth = cells.write_truth(scene, tmp_path / "truth" / "01_GT")
    exported = found.export("ctc", tmp_path / "truth" / "01_RES")
    assert evaluate_sequence(str(exported), str(truth), ["SEG"], threads=1)["SEG"] > 0.82
    margins = np.loadtxt(tmp_path / "uncertain.csv", delimiter=",", skiprows=1, usecols=-1)
    assert len(margins) > 10 and (np.diff(margins) >= 0).all()


@pytest.mark.parametrize(
    ("name", "objects"), [("red-light.mp4", 6), ("huddle.mp4", 2), ("headlights.mp4", 5)]
)
def test_a_reported_situation_gives_one_id_to_each_object(real_data, tmp_path, name, objects):
    method = footage_scores.Method(objdisc.load("tracker"), tmp_path)
    scores = footage_scores.reported(real_data / "reported" / name, {}, method)
    assert scores == {"followed": objects, "ids": objects}


def test_a_disc_that_sits_while_another_passes_goes_only_its_own_way(real_data, tmp_path):
    found = objdisc.discover(real_data / "reported" / "sitter.mp4", out=tmp_path, only="tracks")
    objects = found.measure().objects
    assert len(objects) == 2 and objects["distance"].min() == pytest.approx(35, rel=0.03)


def test_solids_of_unlike_colours_keep_their_ids_when_they_collide(real_data):
    assert objdisc.evaluate("tracker", real_data / "movi-a.npz", offline=True)["fg_ari"] > 0.85
