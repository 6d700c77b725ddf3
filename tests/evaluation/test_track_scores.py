import numpy as np
import pytest

from objdisc.errors import InputError
from objdisc.evaluation.track_scores import hota, idf1, mota, read_mot, score_tracks

FRAMES, IDS = 30, 6
ROWS = "1,9,499.2,157.5,31,75,1,-1,-1,-1\n2,9,-3.5,158,31,75,1,-1,-1,-1\n"


def crowded_scene(seed):
    """Boxes that overlap each other, and a tracker that jitters, misses and changes ids."""
    rng = np.random.default_rng(seed)
    frame, ids = np.divmod(np.arange(FRAMES * IDS), IDS)
    corners = (rng.uniform(0, 15, (IDS, 2)) + rng.normal(size=(FRAMES, IDS, 2)).cumsum(0)).round()
    truth = np.column_stack([frame, ids, corners.reshape(-1, 2), np.full((len(ids), 2), 18)])
    found = truth.copy()
    found[:, 1] = (ids + frame // 12) % IDS
    found[:, 2:] += rng.integers(-4, 5, (len(ids), 4))
    truth = truth[(rng.random(len(ids)) < 0.9) & (frame != 5)]
    return truth, rng.permutation(found[(rng.random(len(ids)) < 0.8) & (frame != 9)])


@pytest.mark.parametrize("seed", range(5))
def test_scores_agree_with_trackeval(seed):
    trackeval = pytest.importorskip("trackeval", reason="`make test` installs it")
    box_ious, metrics = trackeval.datasets.MotChallenge2DBox._calculate_box_ious, trackeval.metrics
    truth, found = crowded_scene(seed)
    frames = [(truth[truth[:, 0] == t], found[found[:, 0] == t]) for t in range(FRAMES)]
    data = {
        "num_timesteps": FRAMES,
        "num_gt_ids": IDS,
        "num_tracker_ids": IDS,
        "num_gt_dets": len(truth),
        "num_tracker_dets": len(found),
        "gt_ids": [true[:, 1].astype(int) for true, _ in frames],
        "tracker_ids": [match[:, 1].astype(int) for _, match in frames],
        "similarity_scores": [
            box_ious(true[:, 2:], match[:, 2:], "xywh") for true, match in frames
        ],
    }
    assert mota(truth, found) == pytest.approx(metrics.CLEAR().eval_sequence(data)["MOTA"])
    assert idf1(truth, found) == pytest.approx(metrics.Identity().eval_sequence(data)["IDF1"])
    assert hota(truth, found) == pytest.approx(metrics.HOTA().eval_sequence(data)["HOTA"].mean())


def test_points_match_within_their_radius_and_unscored_ones_excuse_a_box():
    points = np.array([[1, 1, 10, 10], [2, 1, 10, 10], [2, 2, 50, 50]])
    # Boxes of 5 × 5 pixels, centred 3 and 5 pixels from the point, on the unscored one, and late.
    centred = [(1, 7, 13, 10), (2, 7, 15, 10), (2, 8, 50, 50), (3, 9, 0, 0)]
    found = np.array([(frame, id_, x - 1, y - 1, 5, 5) for frame, id_, x, y in centred])
    scores = score_tracks(points, found, np.array([True, True, False]), radius=4)
    assert (scores["MOTA"], scores["IDF1"]) == (0, 0.5)
    assert score_tracks(points, found, np.array([True, True, False]), radius=5)["MOTA"] == 1


def test_an_empty_file_scores_zero(tmp_path):
    (tmp_path / "tracks.txt").touch()
    truth, found = crowded_scene(0)[0], read_mot(tmp_path / "tracks.txt")
    assert mota(truth, found) == idf1(truth, found) == 0


@pytest.mark.parametrize(
    "content",
    [
        ROWS.encode(),
        ROWS.encode("utf-8-sig"),
        ROWS.replace("\n", "\r\n").encode("utf-16"),
        ROWS.replace(",", " ").encode(),
        ROWS.replace(",", ";").replace(".", ",").encode(),
        f"Café,,,,,\nframe,id,left,top,width,height\n\n{ROWS},,,,,\n".encode("cp1252"),
        f"{ROWS}3,9,1,1,5,5,0,-1,-1,-1".encode(),
    ],
)
def test_read_mot_reads_files_as_people_save_them(content, tmp_path):
    (tmp_path / "gt.txt").write_bytes(content)
    expected = [[1, 9, 499.2, 157.5, 31, 75], [2, 9, -3.5, 158, 31, 75]]
    assert read_mot(tmp_path / "gt.txt").tolist() == expected


@pytest.mark.parametrize("row", ["3,9,1,1", "3,9,nan,1,5,5", "3,9,1,1,-5,5", "2,9,1,1,5,5"])
def test_read_mot_names_a_bad_line(row, tmp_path):
    (tmp_path / "gt.txt").write_text(ROWS + row)
    with pytest.raises(InputError, match=r"Line 3 of .*gt\.txt"):
        read_mot(tmp_path / "gt.txt")
