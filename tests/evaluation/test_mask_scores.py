from itertools import permutations

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score, f1_score, jaccard_score

from objdisc.evaluation import mask_scores
from objdisc.evaluation.scores import summarise


def noisy_labels(seed, objects=3, slots=4):
    rng = np.random.default_rng(seed)
    truth = rng.integers(0, objects + 1, (3, 8, 9)).astype(np.uint8)
    renamed = np.append(0, 1 + rng.permutation(max(objects, slots)))[truth] % (slots + 1)
    noise = rng.integers(0, slots + 1, truth.shape)
    return truth, np.where(rng.random(truth.shape) < 0.3, noise, renamed).astype(np.uint16)


@pytest.mark.filterwarnings("ignore:The number of unique classes")
@pytest.mark.parametrize(("objects", "slots"), [(1, 1), (3, 4), (4, 2), (200, 400)])
def test_foreground_ari_agrees_with_scikit_learn(objects, slots, monkeypatch):
    monkeypatch.setattr(mask_scores, "_PIXELS_AT_ONCE", 50)
    truth, found = noisy_labels(0, objects, slots)
    expected = adjusted_rand_score(truth[truth > 0], found[truth > 0])
    assert mask_scores.foreground_ari(truth, found) == pytest.approx(expected)


def test_one_object_found_whole_scores_one():
    truth = np.array([[[0, 1, 1]]])
    assert (
        mask_scores.foreground_ari(truth, 5 * truth) == mask_scores.mean_iou(truth, 5 * truth) == 1
    )


def test_a_clip_without_objects_has_no_score():
    empty = np.zeros((2, 3, 3), int)
    assert np.isnan(
        [mask_scores.foreground_ari(empty, empty), mask_scores.mean_iou(empty, empty + 1)]
    ).all()


@pytest.mark.parametrize(("objects", "slots"), [(3, 4), (3, 2)])
def test_mean_iou_is_the_best_of_all_matchings(objects, slots):
    truth, found = noisy_labels(1, objects, slots)
    ious = [
        [jaccard_score((truth == k).ravel(), (found == s).ravel()) for s in range(1, 5)]
        for k in range(1, objects + 1)
    ]
    best = max(np.choose(order, np.transpose(ious)).mean() for order in permutations(range(4), 3))
    assert mask_scores.mean_iou(truth, found) == pytest.approx(best)


def test_a_swap_of_ids_counts():
    truth = np.array([[[1, 2]], [[1, 2]]])
    assert mask_scores.mean_iou(truth, np.array([[[1, 2]], [[2, 1]]])) == pytest.approx(1 / 3)


def test_neither_background_nor_disjoint_tubes_are_matched():
    truth, found = np.array([[[0, 1, 1, 3]]]), np.array([[[1, 0, 0, 2]]])
    assert mask_scores.match_tubes(truth, found) == {3: 2}
    assert mask_scores.mean_iou(truth, found) == 0.5


def test_amodal_iou_thresholds_outlines_and_counts_unmatched_objects():
    true = np.array([[1, 1, 1, 0], [0, 0, 1, 1], [0, 0, 0, 0]], bool)[None, :, None]
    found = np.array([[0, 0, 1, 1], [0.4, 0.6, 0.9, 1]])[None, :, None]
    assert mask_scores.amodal_iou(true, found, {1: 2}) == (2 / 4 + 0) / 2


def test_depth_order_is_counted_in_the_frames_where_a_pair_overlaps():
    places = np.array([[0, 0, 1], [0, 0, 0], [0, 1, 2]])  # of three objects in three frames
    true = (places[..., None] == np.arange(3))[:, :, None]
    depth, rank = np.array([1, 0, 2]), np.array([[0, 1, 2], [1, 0, 2], [0, 1, 2]])
    assert mask_scores.depth_order_counts(true, depth, rank, {1: 2, 2: 1, 3: 3}) == (3, 4)
    assert mask_scores.depth_order_counts(true, depth, rank, {1: 2, 2: 1}) == (1, 4)


def test_f_measure_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    truth, found = rng.choice([0, 50, 85, 170, 255], (4, 9, 9)), rng.integers(0, 3, (4, 9, 9))
    scored = ~np.isin(truth, [85, 170])
    expected = f1_score(truth[scored] == 255, found[scored] > 0)
    assert mask_scores.f_measure(zip(truth, found, strict=True)) == pytest.approx(expected)


def test_masks_of_another_shape_are_refused():
    with pytest.raises(ValueError, match=r"\(1, 2, 3\).*\(1, 3, 2\)"):
        mask_scores.mean_iou(np.ones((1, 2, 3), int), np.ones((1, 3, 2), int))


def bars(*frames):
    """Return labels of 10×20 pixels. Each frame lists (id, first column, last column)."""
    labels = np.zeros((len(frames), 10, 20), int)
    for image, frame in zip(labels, frames, strict=True):
        for id_, first, last in frame:
            image[:, first : last + 1] = id_
    return labels


@pytest.mark.parametrize(
    ("last_frame", "errors"),
    [
        ([(5, 0, 3)], 0),
        ([(5, 0, 1)], 0),  # IoU 0.5
        ([(5, 0, 0)], 2),  # a miss and a false mask
        ([], 1),
        ([(6, 0, 3)], 1),  # a switch, across a frame in which the object is hidden
        ([(5, 0, 3), (6, 10, 12)], 1),
        ([(5, 0, 3), (6, 10, 13)], 0),  # a quarter of the background is taken for background
    ],
)
def test_tracking_errors_are_counted_as_weis_et_al_do(last_frame, errors):
    there = [(1, 0, 3)]
    truth = bars(there, there, there, [], there)
    found = bars([], [(7, 0, 3)], [(5, 0, 3)], [], last_frame)  # the first two do not count
    truth[3, :5, 19], found[3, :5, 15] = 2, 3  # nor do specks
    assert mask_scores.tracking_counts(truth, found) == (errors, 2)


def test_mota_pools_the_masks_of_all_clips():
    assert summarise({"errors": np.array([1.0, 0]), "masks": np.array([1.0, 9])}) == {"mota": 0.9}
