"""The stages' results are kept, and a later run goes on from them to the same tracks."""

import shutil
import signal
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from PIL import Image

import objdisc
from objdisc.pipeline import cache, comparing, detection, linking, sheets
from objdisc.pipeline.survey import frame_log
from objdisc.reading.fingerprints import content_hash, fingerprint_of
from objdisc.reading.video import open_video
from tests.pipeline import troubles
from tests.pipeline.test_follow import film

FRAMES = film(36, [lambda t: (12 + 2 * t, 20, 8), lambda t: (84 - 2 * t, 45, 6)])[0]


class Killed(BaseException):
    pass


@pytest.fixture
def calls(monkeypatch):
    """Count the frames or calls of each stage's work. One dies at the count in `calls.limits`."""
    counts = Counter()
    counts.limits = {}

    def count(stage, owner, name, batched=False):
        function = getattr(owner, name)

        def counted(*arguments, **keywords):
            counts[stage] += len(arguments[1]) if batched else 1
            if counts[stage] > counts.limits.get(stage, np.inf):
                raise Killed
            return function(*arguments, **keywords)

        monkeypatch.setattr(owner, name, counted)

    count("survey", frame_log._Scanner, "note")
    count("foreground", comparing.Comparer, "__call__", batched=True)
    count("detection", detection, "vote_on_frames", batched=True)
    count("linking", linking, "find_tracks")
    monkeypatch.setattr(cache, "CHUNK", 8)
    monkeypatch.setattr(sheets, "MOST_BATCHED", 4)
    monkeypatch.setattr(frame_log, "KEEP_EVERY", 0)
    return counts


def tracks(out, frames=FRAMES, **flags):
    return (objdisc.discover(frames, out=out, **flags).folder / "tracks.csv").read_text()


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sheets, "MOST_BATCHED", 4)
        return tracks(tmp_path_factory.mktemp("unbroken"))


def test_a_setting_runs_only_the_stages_that_depend_on_it(calls, unbroken, tmp_path):
    tracks(tmp_path)
    calls.clear()
    assert tracks(tmp_path) == unbroken and not calls
    assert tracks(tmp_path, objects=1) != unbroken and calls == {"linking": 1}
    tracks(tmp_path, end=30)
    assert calls["survey"] == calls["detection"] == 30
    assert len(list((tmp_path / "objdisc-cache").iterdir())) == 4  # the old ones are gone


def test_other_weights_or_code_are_run_anew(calls, tmp_path, monkeypatch):
    model = objdisc.load("tracker")
    tracks(tmp_path, model=model)
    networks = model.params["encode"]
    head = {name: 0.9 * each for name, each in networks["instances"]["head"].items()}
    networks = networks | {"instances": networks["instances"] | {"head": head}}
    model = model.with_params(model.params | {"encode": networks})
    calls.clear()
    tracks(tmp_path, model=model)
    assert calls == {"detection": 36, "linking": 1}

    calls.clear()
    code_hash = cache.code_hash
    monkeypatch.setattr(cache, "code_hash", lambda *at: code_hash(*at) + "new" * ("tracks/" in at))
    tracks(tmp_path, model=model)
    assert calls == {"linking": 1}


@pytest.mark.parametrize("stage", ["survey", "foreground", "detection"])
def test_a_broken_stage_goes_on_from_where_it_was(stage, calls, unbroken, tmp_path):
    tracks(tmp_path / "whole")
    whole = calls[stage]
    calls.clear()
    calls.limits[stage] = whole - 6
    with pytest.raises(Killed):
        tracks(tmp_path / "broken")
    calls.clear()
    calls.limits.clear()
    assert tracks(tmp_path / "broken") == unbroken
    assert 6 <= calls[stage] <= 20


@pytest.mark.parametrize("name", ["knock", "cut and back", "lamp comes on"])
def test_a_survey_that_goes_on_keeps_its_camera_and_its_light(name, calls, tmp_path):
    frames = troubles.MENDED[name]().frames
    kept = cache.Cache(tmp_path).stage("survey")
    for limit in (25, 37):
        calls.limits["survey"] = limit
        with pytest.raises(Killed):
            frame_log.Scan(open_video(frames), (96, 128), cache=kept).log()
    calls.limits.clear()
    resumed = frame_log.Scan(open_video(frames), (96, 128), cache=kept).log()
    assert calls["survey"] == len(frames) + 2
    whole = frame_log.Scan(open_video(frames), (96, 128)).log()
    for field in ("steps", "lighting", "cuts", "sampled", "lost"):
        np.testing.assert_array_equal(getattr(resumed, field), getattr(whole, field))
    np.testing.assert_array_equal(resumed.sample(whole.sampled[3]), frames[whole.sampled[3]])


@pytest.mark.parametrize("damage", [lambda old: old[:-9], lambda old: old[:99] + b"?" + old[100:]])
def test_a_damaged_file_is_made_again(damage, calls, unbroken, tmp_path):
    tracks(tmp_path)
    for pattern in ("survey-*/log*", "fore*/frames-*16", "detection-*/frames-*08", "link*/*"):
        (path,) = (tmp_path / "objdisc-cache").glob(pattern)
        path.write_bytes(damage(path.read_bytes()))
    calls.clear()
    assert tracks(tmp_path) == unbroken
    assert calls == {"survey": 36, "foreground": 8, "detection": 8, "linking": 1}


def test_deleting_the_cache_loses_no_result(calls, unbroken, tmp_path):
    tracks(tmp_path)
    shutil.rmtree(tmp_path / "objdisc-cache")
    assert len(objdisc.Scene(tmp_path).measure().objects) == 2
    assert tracks(tmp_path) == unbroken


def test_a_run_that_is_killed_while_it_writes_masks_runs_no_network_again(
    calls, unbroken, tmp_path
):
    code = """
import os, signal, sys, objdisc
from objdisc.export import writing
from objdisc.pipeline import cache, sheets
cache.CHUNK, sheets.MOST_BATCHED = 8, 4
writing.write_mask = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
objdisc.discover(sys.argv[1], out=sys.argv[2])
"""
    np.save(clip := tmp_path / "clip.npy", FRAMES)
    killed = subprocess.run([sys.executable, "-c", code, clip, tmp_path / "out"])
    assert killed.returncode == -signal.SIGKILL
    assert tracks(tmp_path / "out", clip) == unbroken and not calls


def test_an_edit_to_any_frame_changes_the_inputs_hash(tmp_path):
    for number in range(40):
        Image.fromarray(FRAMES[0]).save(tmp_path / f"{number:02d}.bmp")
    sampled, whole = fingerprint_of(tmp_path), content_hash(tmp_path)
    Image.fromarray(FRAMES[9]).save(tmp_path / "01.bmp")
    assert fingerprint_of(tmp_path) == sampled and content_hash(tmp_path) != whole
