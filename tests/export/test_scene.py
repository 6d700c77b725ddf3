import base64
import errno
import io
import json
import os
import re
import sys
import weakref
from pathlib import Path

import numpy as np
import pytest

from objdisc.errors import InputError
from objdisc.export import report, writing
from objdisc.export.scene import Scene
from tests.export.drawn import GREY, decode, draw_findings, write


def test_a_moved_folder_opens_again(tmp_path):
    write(tmp_path / "first", draw_findings(warnings=["The camera moves."]))
    scene = Scene(str((tmp_path / "first").rename(tmp_path / "moved")))
    assert (scene.name, scene.ids, scene.warnings) == ("clip.mp4", [1], ["The camera moves."])
    np.testing.assert_array_equal(scene.masks, [frame.labels for frame in draw_findings().frames])
    np.testing.assert_array_equal(scene.background, np.full((48, 64, 3), GREY))
    assert "1 object in 6 frames" in repr(scene)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": "other"}, "not from objdisc"),
        ({"version": 4}, "newer release"),
        ({"finished": False}, "incomplete"),
    ],
)
def test_other_folders_do_not_open(tmp_path, change, cause):
    marker = write(tmp_path).folder / "scene.json"
    marker.write_text(json.dumps(json.loads(marker.read_text()) | change))
    with pytest.raises(InputError, match=cause):
        Scene(tmp_path)


def test_a_share_that_declines_to_flush_keeps_the_run(tmp_path, monkeypatch):
    def decline(_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", decline)
    assert len(write(tmp_path).measure().objects) == 1


def test_a_video_with_no_objects_has_every_output(tmp_path):
    scene = write(tmp_path, draw_findings(lambda _: []))
    assert (scene.ids, len(scene.tracks["id"]), len(scene.masks)) == ([], 0, 6)
    assert (tmp_path / "tracks.txt").read_text() == ""
    assert "0 objects" in scene._repr_html_()


def test_a_video_that_breaks_keeps_its_frames_and_says_so(tmp_path, caplog, capsys):
    stopped = "100%s.mp4 breaks after frame 5."
    scene = write(tmp_path, draw_findings()._replace(length=50), stopped=stopped)
    assert (len(scene.masks), scene.warnings) == (6, [stopped])
    assert caplog.record_tuples == [("objdisc", 30, stopped)]
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("name", ["é 100%d", "http:x", "a\udcffb"])
def test_any_name_serves_for_the_folder_and_the_video(tmp_path, monkeypatch, name):
    if sys.platform != "linux" and name != "é 100%d":
        pytest.skip("this system has no such names")
    monkeypatch.chdir(tmp_path)
    scene = write(Path(name), name=name)
    assert list(tmp_path.iterdir()) == [tmp_path / name]
    for text in (scene._repr_html_(), repr(scene), (scene.folder / "report.html").read_text()):
        assert name.replace("\udcff", "\ufffd").encode() in text.encode()


def test_frames_are_let_go_as_they_are_written(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "_QUEUED_BYTES", 3 * 48 * 64 * 3)
    findings, images, alive = draw_findings(numbers=range(60)), [], []

    def watched():
        for frame in findings.frames:
            images.append(weakref.ref(frame.image))
            alive.append(sum(image() is not None for image in images))
            yield frame

    write(tmp_path, findings._replace(frames=watched()))
    assert max(alive) <= 8


def test_a_notebook_gets_an_embedded_opening_within_the_cap(tmp_path, monkeypatch):
    scene = write(tmp_path, draw_findings(numbers=range(20)), name="<script>.mp4")
    _, whole = decode(tmp_path / "overlay.mp4")
    lengths = []
    for cap in (10**6, 1300):
        monkeypatch.setattr(report, "_NOTEBOOK_MOVIE_BYTES", cap)
        page = scene._repr_html_()
        movie, picture = re.findall(r'src="([^"]*)"', page)
        assert picture.startswith("data:image/png") and "<script>" not in page
        _, shown = decode(io.BytesIO(base64.b64decode(movie.split(",")[1])))
        np.testing.assert_array_equal(shown, whole[: len(shown)])
        lengths.append(len(shown))
    assert 20 == lengths[0] > lengths[1] > 0
    assert f"ends after {lengths[1]} frame" in page
