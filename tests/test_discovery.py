"""The rules for the output folder, with a stand-in for the model that reads the real input."""

import errno
import tempfile
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

from objdisc import discovery
from objdisc.discovery import discover
from objdisc.errors import InputError
from objdisc.export import destination
from objdisc.export.scene import Scene
from objdisc.folders import claim
from tests.export.drawn import draw_findings

OUTPUTS = {
    *("masks", "objects", "tracks.txt", "tracks.csv", "background.png"),
    *("overlay.mp4", "prediction.mp4", "report.html", "scene.json"),
}


def follow_drawn(_, video):
    return draw_findings(numbers=[frame.number for frame in video.frames()])


@pytest.fixture(autouse=True)
def family(monkeypatch):
    family = SimpleNamespace(follow=follow_drawn)
    monkeypatch.setattr(discovery, "load", lambda _: None)
    monkeypatch.setattr(discovery, "follow", lambda *arguments: family.follow(*arguments))
    return family


def noise(seed):
    return np.random.default_rng(seed).integers(0, 256, (8, 48, 64, 3), np.uint8)


@pytest.fixture
def clip(tmp_path):
    np.save(tmp_path / "clip.npy", noise(0))
    return tmp_path / "clip.npy"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def assert_refused(family, source, out, cause, **settings):
    """Check for a refusal that comes before the model runs and changes nothing."""
    before, family.follow = contents(out), None
    with pytest.raises(InputError, match=cause):
        discover(source, out=out, **settings)
    assert contents(out) == before
    family.follow = follow_drawn


def test_results_go_to_a_temporary_folder_by_default(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    scene = discover(noise(0))
    assert scene.folder.parent == tmp_path
    assert {path.name for path in scene.folder.iterdir()} == OUTPUTS


def test_a_tilde_is_home_only_where_a_shell_would_say_so(clip, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    clip.rename("~draft.npy")
    assert discover("~draft.npy", out="~/out").folder == tmp_path / "out"


def test_a_second_run_leaves_nothing_stale_even_if_the_input_moved(clip, out):
    discover(clip, out=out)
    (out / "objects" / "00009.png").touch()
    scene = discover(clip.rename(clip.with_name("moved.npy")), out=out, start=2, end=7, stride=2)
    assert (scene.masks.numbers, scene.ids) == ([2, 4, 6], [1])


@pytest.mark.parametrize("kind", ["array", "file", "folder"])
def test_the_results_of_another_input_need_the_flag(family, tmp_path, out, kind):
    def source(seed):
        if kind == "array":
            return noise(seed)
        if kind == "file":
            np.save(tmp_path / "clip.npy", noise(seed))
            return tmp_path / "clip.npy"
        (tmp_path / "frames").mkdir(exist_ok=True)
        for number, frame in enumerate(noise(seed)):
            Image.fromarray(frame).save(tmp_path / "frames" / f"{number}.bmp")
        return tmp_path / "frames"

    discover(source(0), out=out)
    assert_refused(family, source(1), out, "different input.*--overwrite")
    discover(source(1), out=out, overwrite=True)
    assert len(discover(source(1), out=out, end=3).masks) == 3


@pytest.mark.parametrize("name", ["notes.txt", "scene.json", "masks/mine.png"])
def test_other_files_need_the_flag_and_only_our_names_are_replaced(family, clip, out, name):
    (out / name).parent.mkdir(parents=True)
    (out / name).write_text("{}")
    assert_refused(family, clip, out, "--overwrite")
    assert len(discover(clip, out=out, overwrite=True).masks) == 8
    assert ((out / name).read_text() == "{}") == (name not in OUTPUTS)


@pytest.mark.parametrize("name", ["overlay.mp4", "masks"])
def test_the_input_is_never_replaced(family, clip, out, name):
    discover(clip, out=out)
    assert_refused(family, out / name, out, "would change the input", overwrite=True)
    assert_refused(family, out / "masks", out / "masks", "would change the input", overwrite=True)


def test_a_folder_with_one_of_our_file_names_is_not_removed(family, clip, out):
    (out / "report.html").mkdir(parents=True)
    assert_refused(family, clip, out, "in the way", overwrite=True)


def test_a_second_writer_is_refused(family, clip, out):
    with claim(out, marker="scene.json", overwrite=False):
        assert_refused(family, clip, out, "Another run", overwrite=True)


@pytest.mark.parametrize("error", [InputError("Bad frame."), KeyboardInterrupt()])
def test_earlier_results_outlive_a_run_that_fails(family, clip, out, error):
    def frames():
        yield from draw_findings().frames
        raise error

    discover(clip, out=out)
    before = contents(out)
    family.follow = lambda *_: draw_findings()._replace(frames=frames())
    with pytest.raises(type(error)):
        discover(noise(1), out=out, overwrite=True)
    assert contents(out) == before


def test_a_run_killed_while_writing_is_simply_run_again(clip, out):
    (out / ".partial-scene" / "masks").mkdir(parents=True)
    (out / ".partial-scene" / "masks" / "00099.png").touch()
    (out / ".objdisc.lock").touch()
    assert discover(clip, out=out).masks.numbers == list(range(8))
    assert {path.name for path in out.iterdir()} == OUTPUTS


def test_half_replaced_results_never_pass_for_whole(clip, out, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    discover(clip, out=out)
    with monkeypatch.context() as patch, pytest.raises(InputError, match="disk is full"):
        patch.setattr(destination.shutil, "move", fail)
        discover(clip, out=out)
    with pytest.raises(InputError, match="incomplete"):
        Scene(out)
    assert len(discover(clip, out=out).masks) == 8


@pytest.mark.parametrize("most_bytes", [100, 1200, 5000])  # stops a mask, a movie, the report
def test_a_write_that_the_system_refuses_is_one_sentence(clip, out, most_bytes, capsys):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, limits[1]))
    try:
        with pytest.raises(InputError, match=r"Cannot write to .*out: a file is larger"):
            discover(clip, out=out)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "Traceback" not in capsys.readouterr().err
    assert not out.exists()
