"""Whole videos. They share one size, so that the tracker is compiled once for each slot count."""

import numpy as np
import pytest

from objdisc.evaluation.mask_scores import mean_iou
from objdisc.footage import families, recording
from objdisc.models.store import load
from objdisc.reading.video import open_video

HEIGHT, WIDTH = 63, 97
COLOURS = [(230, 30, 30), (20, 40, 220), (240, 230, 40), (10, 10, 10), (250, 250, 250)]


def film(length, paths):
    """Draw discs, the first nearest. A path gives (x, y, radius) for a time."""
    random = np.random.default_rng(0)
    ground = random.uniform(100, 140, (HEIGHT, WIDTH, 3))
    frames = ground + random.normal(0, 2, (length, HEIGHT, WIDTH, 3))
    labels, (rows, columns) = np.zeros(frames.shape[:3], int), np.indices((HEIGHT, WIDTH))
    for time in range(length):
        for index, path in reversed(list(enumerate(paths))):
            x, y, radius = path(time)
            inside = np.hypot(columns - x, rows - y) <= radius
            frames[time][inside], labels[time][inside] = COLOURS[index], index + 1
    return frames.astype(np.uint8), labels


def follow(frames, slots=3, **selection):
    model = load("tracker").with_slots(slots)
    findings = families.follow(model, open_video(frames, **selection))
    return findings, list(findings.frames)


def labels_of(frames):
    return np.stack([frame.labels for frame in frames])


def test_an_object_keeps_its_id_and_its_box_while_it_is_hidden():
    frames, truth = film(36, [lambda t: (12 + 2 * t, 30, 13), lambda t: (84 - 2 * t, 31, 6)])
    findings, found = follow(frames)
    assert not (truth[18] == 2).any()
    assert (findings.last_id, findings.length, findings.warnings) == (2, 36, [])
    assert mean_iou(truth, labels_of(found)) > 0.9
    hidden = min(found[18].sightings, key=lambda sighting: sighting.size)
    np.testing.assert_allclose([*hidden.centre, *hidden.size], [48, 31, 13, 13], atol=1.5)
    np.testing.assert_allclose(hidden.velocity, [-2, 0], atol=0.3)
    assert hidden.visible_share < 0.2
    errors = [
        np.abs(guess - frames[9].astype(int)).mean() for guess in (found[9].prediction, frames[8])
    ]
    assert errors[0] < errors[1]


def test_a_freed_slot_gives_its_next_object_a_new_id():
    lanes = [lambda t, k=k: (-8 + 4 * (t - 14 * k), 12 + 20 * (k % 3), 6) for k in range(5)]
    frames, truth = film(80, lanes)
    findings, found = follow(frames)
    assert findings.last_id == 5
    assert (labels_of(found) == truth)[truth > 0].mean() > 0.9  # ids count in order of entry


def test_an_object_stops_grows_and_starts_again():
    frames, truth = film(60, [lambda t: (8 + 2 * (t - np.clip(t - 15, 0, 18)), 30, 5 + t / 8)])
    findings, found = follow(frames)
    assert findings.last_id == 1
    assert mean_iou(truth, labels_of(found)) > 0.9


def test_velocities_and_numbers_are_those_of_the_source():
    _, found = follow(film(60, [lambda t: (10 + 1.2 * t, 30, 7)])[0], start=4, stride=2)
    assert [frame.number for frame in found] == list(range(4, 60, 2))
    np.testing.assert_allclose(found[10].sightings[0].velocity, [1.2, 0], atol=0.15)


def test_slots_are_added_until_they_run_out(monkeypatch):
    monkeypatch.setattr(recording, "FIRST_SLOTS", 3)
    frames, truth = film(
        30, [lambda t, k=k: (30 + 2 * t - 30 * (k % 2), 6 + 12 * k, 4) for k in range(5)]
    )
    assert "use --slots" in follow(frames, slots=3)[0].warnings[0]
    findings, found = follow(frames, slots=6)
    assert (findings.last_id, findings.warnings) == (5, [])
    assert mean_iou(truth, labels_of(found)) > 0.85


@pytest.mark.parametrize("length", [2, 9])
def test_a_still_video_says_so(length):
    findings, found = follow(film(length, [])[0])
    assert findings.warnings[0].startswith("Nothing moves")
    assert (findings.last_id, len(found), labels_of(found).max()) == (0, length, 0)
