"""The rules for the output folder, with a stand-in for the model that reads the real input."""

import errno
import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
from PIL import ExifTags, Image

from objdisc.discovery import discover
from objdisc.errors import InputError
from objdisc.export.scene import Scene
from objdisc.folders import claim
from objdisc.pipeline.options import NO_OPTIONS
from objdisc.reading.video import open_video
from tests.export.drawn import draw_findings, save_regions
from tests.jobs.stand_in import follow_drawn, noise, stand_in

OUTPUTS = {
    *("masks", "objects", "tracks.txt", "tracks.csv", "shapes.csv", "camera.csv", "background.png"),
    *("overlay.mp4", "prediction.mp4", "report.html", "scene.json", "lineage.csv", "uncertain.csv"),
    "brightness.csv",
}


@pytest.fixture(autouse=True)
def family(monkeypatch):
    return stand_in(monkeypatch.setattr)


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


def while_moving(monkeypatch, act):
    """Call `act(source, target)` before each file is moved."""
    move = shutil.move
    monkeypatch.setattr(shutil, "move", lambda *paths: (act(*map(Path, paths)), move(*paths)))


def test_half_replaced_results_never_pass_for_whole(clip, out, monkeypatch):
    refusals = []

    def open_midway(source, _):
        if source.suffix != ".json":
            with pytest.raises(InputError, match="incomplete"):
                Scene(out)
            refusals.append(source)

    discover(clip, out=out)
    while_moving(monkeypatch, open_midway)
    assert len(discover(clip, out=out).masks) == 8
    assert len(refusals) > 16


@pytest.mark.parametrize("name", ["tracks.csv", "masks/00006.png", "measures/zones.csv"])
def test_an_output_that_is_open_elsewhere_costs_neither_result(clip, out, monkeypatch, name):
    def as_on_windows(*paths):
        if out / name in paths:
            raise PermissionError(errno.EACCES, "It is being used by another process")

    discover(clip, out=out).measure()
    before = contents(out)
    while_moving(monkeypatch, as_on_windows)
    with pytest.raises(InputError, match=r"cannot be replaced .* are in .*new-results-1;"):
        discover(clip, out=out, end=4)
    new = (out / "new-results-1").rename(out.parent / "new")
    assert contents(out) == before
    assert {path.name for path in new.iterdir()} == OUTPUTS and len(Scene(new).masks) == 4


def test_ctrl_c_while_files_are_swapped_puts_the_old_ones_back(clip, out, monkeypatch):
    def interrupt(source, _):
        if source == out / "masks" / "00003.png":
            raise KeyboardInterrupt

    discover(clip, out=out)
    before = contents(out)
    while_moving(monkeypatch, interrupt)
    with pytest.raises(KeyboardInterrupt):
        discover(clip, out=out, end=4)
    assert contents(out) == before


def test_old_measures_go_with_the_old_results(clip, out):
    discover(clip, out=out).measure()
    discover(clip, out=out, end=4)
    assert {path.name for path in out.iterdir()} == OUTPUTS


def test_the_steering_reaches_the_passes_and_is_recorded(family, clip, out, tmp_path):
    regions = save_regions(tmp_path, ("ignore", "rectangle", [[10, 0], [64, 20]]))
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6  # as from a phone on its side
    Image.fromarray(np.rot90(noise(1)[0])).save(tmp_path / "empty.png", exif=exif)
    flags = {"fast": True, "objects": np.int64(2), "min_size": 4.5, "fps": 2.0}
    scene = discover(clip, out=out, regions=regions, background=tmp_path / "empty.png", **flags)
    (options,) = family.options_given
    assert (options.objects, options.min_size) == (2, 4.5)
    assert not options.allowed[:20, 10:].any() and (~options.allowed).sum() == 20 * 54
    np.testing.assert_array_equal(options.background, noise(1)[0])
    assert scene.tracks["seconds"].tolist() == [number / 2 for number in range(8)]
    settings = json.loads((out / "scene.json").read_text())["settings"]
    assert flags.items() <= settings.items() and settings["regions"][0]["label"] == "ignore"


def test_no_steering_is_required(family, clip, out):
    discover(clip, out=out)
    assert family.options_given == [NO_OPTIONS]


def test_a_deep_background_gets_the_stretch_of_the_video(family, out):
    empty = 3000 + noise(0)[0, ..., 0].astype(np.uint16)
    frames = np.stack([empty] * 4)
    frames[:, 10:20, 10:20] = 4000  # a hot object sets the stretch
    discover(frames, out=out, background=empty, layout="THW")
    shown = next(open_video(frames, layout="THW").frames()).image.astype(int)
    assert np.abs(family.options_given[0].background - shown)[20:].max() <= 1 < np.ptp(shown[20:])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"objects": 0}, "--objects 0"),
        ({"objects": 1.5}, "--objects 1.5"),
        ({"min_size": -1}, "--min-size"),
        ({"min_size": float("nan")}, "--min-size"),
        ({"fps": 0}, "--fps 0"),
        ({"fps": float("inf")}, "--fps inf"),
        ({"background": "absent.png"}, "no file"),
        ({"background": __file__}, "not a picture"),
        ({"background": np.zeros((24, 32), np.uint8)}, "32×24 but .* 64×48"),
        ({"regions": "absent.json"}, "no regions file"),
        ({"dask": "nowhere"}, "not an address"),
    ],
)
def test_bad_steering_is_refused(family, clip, out, settings, cause):
    assert_refused(family, clip, out, cause, **settings)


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
