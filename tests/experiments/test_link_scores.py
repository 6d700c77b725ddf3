import numpy as np

from experiments import forms, link_scores
from experiments.public_scenes import Tracked
from objdisc.evaluation.track_scores import Switch, match_over_time


def boxes_at(*rows):
    """Return rows of tracks.txt for (frame, id, x, y), where the centre counts from 0."""
    return np.array([[frame, id_, x - 0.5, y - 0.5, 4, 4] for frame, id_, x, y in rows], float)


def test_a_box_in_the_unlabelled_rim_counts_only_if_it_matches(tmp_path):
    (tmp_path / "points.txt").write_text("1,1,5,50,1\n1,2,70,70,0\n2,1,5,50,1\n")
    found = boxes_at((1, 1, 6, 50), (1, 2, 95, 50), (1, 3, 40, 40), (1, 4, 70, 71))
    truth, kept = link_scores.rows_that_count(tmp_path, Tracked(3, 10), found, (100, 100), stride=2)
    assert (truth.tolist(), kept[:, 1].tolist()) == ([[1, 1, 5, 50]], [1, 3])


def test_a_division_is_found_if_its_mother_ends_nearby(tmp_path):
    (tmp_path / "points.txt").write_text("5,1,10,10,1\n9,2,80,80,1\n")
    (tmp_path / "lineage.txt").write_text("1 0 4 0\n2 0 8 0\n3 5 9 1\n4 5 9 1\n5 9 9 2\n6 9 9 2\n")
    found = boxes_at((7, 1, 14, 10), (5, 2, 80, 80))  # the second ends four frames early
    assert link_scores.division_f1(tmp_path, Tracked(2), found, {7: 1, 8: 1, 9: 2, 10: 2}) == 0.5


def test_only_early_rows_that_name_a_switch_point_at_it():
    truth = np.array([[frame, 1, 9, 9] for frame in (20, 21, 22)], float)
    _, switches = match_over_time(truth, boxes_at((20, 4, 9, 9), (22, 5, 9, 9)), 3)
    assert switches == [Switch(20, 22, 4, 5)]
    wrong = [(40, 4, 5), (21, 6, 7), (10, 5, None)]
    assert link_scores.switches_pointed_at(switches, [*wrong, (25, 6, 5)]) == 1
    assert link_scores.switches_pointed_at(switches, [*wrong, wrong[0], (22, 4, 5)]) == 0


def test_each_form_shows_the_frames_that_its_name_says(tmp_path):
    frames = np.random.default_rng(0).integers(256, size=(7, 6, 8, 3), dtype=np.uint8)
    np.save(tmp_path / "clip.npy", frames)
    for form, expected in zip(
        forms.FORMS, (frames, frames[:, :, ::-1], frames[::2], frames[::-1]), strict=True
    ):
        video = forms.open_form(tmp_path / "clip.npy", form)
        np.testing.assert_array_equal([each.image for each in video.frames()], expected)
