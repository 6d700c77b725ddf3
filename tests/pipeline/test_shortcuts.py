"""What makes `discover` fast does not change what it finds."""

import os
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import objdisc
from objdisc.errors import InputError
from objdisc.pipeline import frame_cache
from objdisc.pipeline.cache import Cache, FrameRecords
from objdisc.pipeline.layers import recurrence
from objdisc.pipeline.survey.frame_log import Scan
from objdisc.reading.video import open_video
from objdisc.runtime import progress, threads
from objdisc.runtime.spool import Spool
from tests.pipeline.test_follow import film, follow, labels_of


def test_padding_a_short_video_changes_next_to_nothing(monkeypatch):
    frames, _ = film(30, [lambda t: (20 + 3 * t, 58, 10), lambda t: (84 - 2 * t, 25, 7)])
    padded = follow(frames)[1]
    monkeypatch.setattr(recurrence, "SHORT", 0)
    own_size = follow(frames)[1]
    differing = labels_of(padded) != labels_of(own_size)
    assert differing.sum() < 0.001 * (labels_of(own_size) > 0).sum()
    assert np.abs(padded[9].prediction - own_size[9].prediction.astype(int)).max() <= 1


@pytest.mark.parametrize(("room", "stated", "readings"), [(10, 10, 1), (9, 10, 3), (9, None, 3)])
def test_a_video_is_decoded_once_if_there_is_room(room, stated, readings, monkeypatch):
    frames = np.random.default_rng(0).integers(256, size=(10, 6, 8, 3), dtype=np.uint8)
    video, calls = open_video(frames), []
    read, video.length = video.frames, stated
    monkeypatch.setattr(video, "frames", lambda *sizes: calls.append(1) or read(*sizes))
    monkeypatch.setattr(frame_cache, "MOST_KEPT_BYTES", room * frames[0].nbytes)
    kept = frame_cache.FrameCache(video, (6, 8))
    assert len(list(kept.first_reading())) == 10
    for every in (1, 3):
        np.testing.assert_array_equal(list(kept.images(every)), frames[::every])
    assert len(calls) == readings


def test_parallel_calls_keep_their_order_and_their_errors():
    assert list(threads.in_parallel(divmod, zip(range(50), [7] * 50, strict=True))) == [
        divmod(each, 7) for each in range(50)
    ]
    with pytest.raises(ZeroDivisionError):
        list(threads.in_parallel(divmod, [(1, 1), (1, 0), (1, 1)]))


def test_a_traced_program_is_kept_and_a_torn_one_is_traced_again(tmp_path):
    code = """
import os, pathlib, numpy as np
from objdisc import runtime
from objdisc.runtime.compiling import quick_jit
traced = []

def double(x):
    traced.append(x.shape)
    return 2 * x

def traces(count):
    traced.clear()
    assert quick_jit(double)(np.ones(count, np.float32)).tolist() == [2] * count
    return bool(traced)

assert traces(2) and traces(2)
runtime.cache_compiled_code()
assert traces(2) and not traces(2)
(entry,) = pathlib.Path(os.environ["JAX_COMPILATION_CACHE_DIR"]).glob("traced-*")
os.truncate(entry, 100)
assert traces(2) and not traces(2) and traces(3)
"""
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
    assert subprocess.run([sys.executable, "-c", code], env=environment).returncode == 0


def test_a_full_disk_makes_the_frames_be_decoded_again(monkeypatch):
    frames = np.random.default_rng(0).integers(256, size=(10, 6, 8, 3), dtype=np.uint8)
    append = Spool.append

    def until_full(spool, record):
        if len(spool) == 4:
            raise InputError("full")
        return append(spool, record)

    monkeypatch.setattr(Spool, "append", until_full)
    kept = frame_cache.FrameCache(open_video(frames), (6, 8))
    assert len(list(kept.first_reading())) == 10
    np.testing.assert_array_equal(list(kept.images()), frames)


def test_a_video_whose_working_files_cannot_fit_is_refused_early(monkeypatch):
    made = []

    def records(times):
        for time in times:
            made.append(time)
            yield [np.random.default_rng(time).bytes(1000)]

    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=5e7))
    assert len(FrameRecords(Cache().stage("foreground"), 1000, records)) == 1000
    made.clear()
    with pytest.raises(InputError, match=r"needs about 0\.1 GB .* --start and --end"):
        len(FrameRecords(Cache().stage("foreground"), 100_000, records))
    assert len(made) < 2500


def test_the_dense_first_samples_do_not_make_a_long_survey_seem_too_large(monkeypatch):
    picture = np.random.default_rng(0).integers(256, size=(24, 32, 3), dtype=np.uint8)
    video = open_video(np.tile(picture, (20_000, 1, 1, 1)), layout="THWC")
    sampled = Scan(video, (24, 32)).log(2800).sampled
    needed = 20_000 * (sampled >= 2000).sum() / 800 * picture.size
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1.5 * needed))
    assert len(Scan(video, (24, 32)).log(2500)) == 2500
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=needed / 2))
    with pytest.raises(InputError, match="set TMPDIR"):
        Scan(video, (24, 32)).log(2500)


def test_a_survey_goes_on_after_its_trial_without_reading_again(monkeypatch):
    frames, _ = film(30, [lambda t: (20 + 2 * t, 30, 8)])
    video, readings = open_video(frames), []
    read = video.frames
    monkeypatch.setattr(video, "frames", lambda *sizes: readings.append(1) or read(*sizes))
    scan = Scan(video, frames.shape[1:3])
    assert len(scan.log(12)) == 12
    whole = scan.log()
    assert whole.numbers.tolist() == list(range(30)) and len(readings) == 1
    np.testing.assert_array_equal(whole.sample(whole.sampled[-1]), frames[whole.sampled[-1]])


def test_one_bar_shows_every_stage_and_never_goes_back(monkeypatch, tmp_path):
    shown = []

    class Bar(progress.tqdm):
        def __init__(self, **options):
            super().__init__(**options | {"disable": False, "mininterval": 0})

        def display(self, *_, **__):
            shown.append((id(self), self.desc, self.n))

    monkeypatch.setattr(progress, "tqdm", Bar)
    objdisc.discover(film(30, [lambda t: (20 + 2 * t, 30, 8)])[0], out=tmp_path)
    bars, stages, shares = zip(*shown, strict=True)
    assert len(set(bars)) == 1 and list(shares) == sorted(shares)
    assert shares[-1] == pytest.approx(100)
    assert [*dict.fromkeys(stages)][1:] == [
        f"{name}: " for name in ("Surveying", "Finding objects", "Linking", "Writing")
    ]
