"""Whole videos. They share one size, so that the tracker is compiled once."""

import itertools

import cv2
import jax.numpy as jnp
import numpy as np
import pytest

from objdisc.evaluation.mask_scores import mean_iou
from objdisc.models.store import load
from objdisc.pipeline import families
from objdisc.pipeline.options import Options
from objdisc.reading.video import open_video
from tests.pipeline import troubles

HEIGHT, WIDTH = 63, 97
COLOURS = [(230, 30, 30), (20, 40, 220), (240, 230, 40), (10, 10, 10), (250, 250, 250)]


def film(length, paths):
    """Draw discs, the first nearest. A path gives (x, y, radius) for a time."""
    random = np.random.default_rng(0)
    ground = random.uniform(100, 140, (HEIGHT, WIDTH, 3))
    frames = ground + random.normal(0, 2, (length, HEIGHT, WIDTH, 3))
    labels, (rows, columns) = np.zeros(frames.shape[:3], np.int32), np.indices((HEIGHT, WIDTH))
    for time in range(length):
        for index, path in reversed(list(enumerate(paths))):
            x, y, radius = path(time)
            inside = np.hypot(columns - x, rows - y) <= radius
            frames[time][inside], labels[time][inside] = COLOURS[index], index + 1
    return frames.astype(np.uint8), labels


def follow(frames, model="tracker", options=None, **selection):
    options = Options(**options or {})
    findings = families.follow(load(model), open_video(frames, **selection), options)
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


def test_there_is_no_limit_to_the_objects_unless_one_is_set():
    frames, truth = film(
        30, [lambda t, k=k: (30 + 2 * t - 30 * (k % 2), 6 + 12 * k, 4) for k in range(5)]
    )
    capped, _ = follow(frames, load("tracker").with_slots(3))
    assert capped.last_id == 3 and "use --slots 5" in capped.warnings[0]
    findings, found = follow(frames)
    assert (findings.last_id, findings.warnings) == (5, [])
    assert mean_iou(truth, labels_of(found)) > 0.85


def test_a_layer_follows_an_object_that_turns_and_bends():
    frames, truth = film(40, [])
    for time, along in itertools.product(range(40), np.linspace(-12, 12, 25)):
        angle = time / 6 + 0.04 * along * np.sin(time / 3)
        point = round(20 + 1.5 * time + along * np.cos(angle)), round(31 + along * np.sin(angle))
        cv2.circle(truth[time], point, 3, 1, cv2.FILLED)
    frames[truth > 0] = COLOURS[3]
    findings, found = follow(frames)
    assert findings.last_id == 1 and mean_iou(truth, labels_of(found)) > 0.85


def test_regions_and_sizes_steer_what_is_found():
    frames, truth = film(30, [lambda t: (15 + 2 * t, 15, 9), lambda t: (80 - 2 * t, 47, 4)])
    lower_half = np.indices((HEIGHT, WIDTH))[0] > 31
    for options, kept in (({"allowed": lower_half}, 2), ({"min_size": 12}, 1)):
        findings, found = follow(frames, options=options)
        assert findings.last_id == 1 and mean_iou(1 * (truth == kept), labels_of(found)) > 0.85


def test_an_animal_that_hides_for_long_keeps_its_id_if_it_is_the_only_one():
    frames, _ = film(
        160, [lambda t: (15 + 2 * t if t < 20 else 2 * (t - 120) * (t > 135) - 20, 30, 7)]
    )
    assert follow(frames)[0].last_id == 2
    findings, found = follow(frames, options={"objects": 1})
    assert findings.last_id == 1 and not found[50].sightings
    assert [sighting.id for time in (5, 155) for sighting in found[time].sightings] == [1, 1]


def test_swapped_parts_run_on_a_whole_video():
    def left_half(moment):
        return jnp.ones_like(moment.state.predicted.masks).at[..., 16:].set(0)

    frames, truth = film(20, [lambda t: (15 + 3 * t, 30, 9)])
    _, found = follow(frames, load("tracker", segment=left_half))
    assert (found[10].labels[:, :44] == truth[10, :, :44]).mean() > 0.99
    assert not found[10].labels[:, 47:].any()


@pytest.mark.parametrize("axis", [0, 1])
def test_the_bands_of_a_flickering_lamp_are_no_objects(axis):
    frames, truth = film(40, [lambda t: (10 + 2 * t, 30, 7)])
    phases = np.indices((HEIGHT, WIDTH))[axis] / 4 + 1.1 * np.arange(40)[:, None, None]
    banded = frames * (1 + 0.25 * np.sin(phases))[..., None]
    findings, found = follow(banded.clip(0, 255).astype(np.uint8))
    assert (findings.last_id, findings.warnings) == (1, [])
    assert mean_iou(truth, labels_of(found)) > 0.9


def test_a_dim_glow_is_found_beside_a_bright_one():
    _, truth = film(30, [lambda t: (15 + 2 * t, 15, 7), lambda t: (80 - 2 * t, 45, 7)])
    frames = np.array([3, 120, 12])[truth] + np.random.default_rng(0).normal(0, 0.7, truth.shape)
    findings, found = follow(np.rint(frames).clip(0).astype(np.uint8)[..., None].repeat(3, -1))
    assert findings.last_id == 2 and mean_iou(truth, labels_of(found)) > 0.8


@pytest.mark.parametrize("length", [2, 9])
def test_a_still_video_says_so(length):
    findings, found = follow(film(length, [])[0])
    assert findings.warnings[0].startswith("Nothing moves")
    assert (findings.last_id, len(found), labels_of(found).max()) == (0, length, 0)


def test_foreground_that_cannot_be_followed_is_named():
    places = np.random.default_rng(0).uniform((12, 12), (85, 51), (40, 2))
    paths = [lambda t: (*places[t], 12 * (t % 3 == 2)), lambda t: (5 + 2 * t, 5, 3)]
    findings, _ = follow(film(40, paths)[0], start=8)
    assert "In frames 8, 11" in findings.warnings[-1] and "no track" in findings.warnings[-1]


@pytest.mark.parametrize("depth", [0, 1])
def test_objects_at_three_speeds_keep_their_ids_under_a_travelling_camera(depth):
    frames, truth, _ = troubles.three_speeds(depth)
    findings, found = follow(frames)
    labels = labels_of(found)
    owners = [np.bincount(labels[truth == disc]) for disc in (1, 2, 3)]
    assert sorted(counts.argmax() for counts in owners) == [1, 2, 3] and findings.last_id == 3
    assert min(counts.max() / counts.sum() for counts in owners) > 0.85
