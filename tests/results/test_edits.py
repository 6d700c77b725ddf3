"""An edited folder is compared with one that was written with the right ids from the start."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import objdisc
from objdisc.cli.main import main
from objdisc.export import editing
from objdisc.pipeline.findings import CloseCall
from objdisc.results import edited_pictures, replacing
from tests.export.drawn import crossing, dividing, draw_findings, write
from tests.jobs.stand_in import clip, noise

__all__ = ["clip"]

TABLES = ["tracks.csv", "shapes.csv", "brightness.csv", "lineage.csv", "measures/objects.csv"]


def contents(folder):
    """Return every file but the history and the report."""
    paths = (path for path in folder.rglob("*.*") if path.name not in ("edits.json", "report.html"))
    return {path.relative_to(folder): path.read_bytes() for path in paths}


def assert_same_results(scene, right):
    for name in TABLES:
        tables = (pd.read_csv(each.folder / name) for each in (scene, right))
        pd.testing.assert_frame_equal(
            *(each.drop(columns="heading", errors="ignore") for each in tables), atol=0.06
        )
    assert (scene.folder / "tracks.txt").read_text() == (right.folder / "tracks.txt").read_text()
    assert scene.ids == right.ids
    np.testing.assert_array_equal(scene.masks[:], right.masks[:])


def measured(folder, findings):
    scene = write(folder, findings)
    scene.measure(pixel_size="2mm", bins="0.5s")
    return scene


@pytest.mark.parametrize(
    ("flags", "new_id"),
    [
        ("--swap 1 2 --start 3 --end 6", lambda n, id_: 3 - id_ if 3 <= n < 6 else id_),
        ("--split 1 --start 4", lambda n, id_: 3 if (id_, n >= 4) == (1, True) else id_),
        ("--delete 2 --end 5", lambda n, id_: 0 if (id_, n < 5) == (2, True) else id_),
        ("--delete 1", lambda n, id_: 0 if id_ == 1 else id_),
    ],
)
def test_an_edit_gives_what_right_tracking_would_and_can_be_undone(tmp_path, flags, new_id):
    scene = measured(tmp_path / "edited", crossing())
    before = contents(scene.folder)
    assert main(["edit", str(scene.folder), *flags.split()]) == 0
    assert_same_results(objdisc.Scene(scene.folder), measured(tmp_path / "right", crossing(new_id)))
    assert "out of date" in (scene.folder / "report.html").read_text()
    assert main(["edit", str(scene.folder), "--undo"]) == 0
    assert contents(scene.folder) == before
    assert "out of date" not in (scene.folder / "report.html").read_text()


def test_merged_parts_have_the_shape_and_brightness_of_their_joint_mask(tmp_path):
    parts = draw_findings(lambda n: [(1, 4 + n, 4, 20, 6), (2, 18 + n, 10, 6, 15)])
    scene = write(tmp_path, parts)
    scene.merge(1, 2, start=2)
    rows, columns = np.nonzero(scene.masks[3] == 1)
    variances, axes = np.linalg.eigh(np.cov(columns, rows, bias=True))
    shape = pd.read_csv(tmp_path / "shapes.csv").set_index("frame").loc[3]
    angle = np.degrees(np.arctan(axes[1, 1] / axes[0, 1]))
    expected = [1, columns.mean(), rows.mean(), *4 * np.sqrt(variances[::-1]), angle]
    assert shape.tolist()[:6] == pytest.approx(expected, abs=0.06)
    (row,) = scene.tracks[scene.tracks["frame"] == 3]
    assert row[["x", "y", "width", "height", "area"]].item() == (16.5, 14, 20, 21, 210)
    red = pd.read_csv(tmp_path / "brightness.csv").query("frame == 3 and channel == 0")
    assert red[["mean", "total"]].values.tolist() == [[200, 200 * 210]]
    assert "4,1,8.00,5.00,20.00,21.00,1" in (tmp_path / "tracks.txt").read_text()


def test_the_lineage_and_the_close_calls_follow(tmp_path):
    calls = [CloseCall(4, 1, 2, "a", 1), CloseCall(7, 3, 5, "b", 2), CloseCall(9, 2, None, "c", 3)]
    scene = write(tmp_path, dividing()._replace(close_calls=calls))
    scene.merge(1, 2)  # 1 did not divide, so 3 has no mother
    assert scene.split(3, start=6) == 6
    lineage = (tmp_path / "lineage.csv").read_text().split()
    assert lineage[1:] == ["1,,0,11", "3,,4,5", "4,6,7,11", "5,6,7,11", "6,,6,6"]
    assert (tmp_path / "uncertain.csv").read_text().split()[1:] == ["7,6,5,b,2.0", "9,1,,c,3.0"]
    assert "4 7 11 6" in (scene.export("ctc", tmp_path / "ctc") / "res_track.txt").read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--swap 1 9", "no object 9"),
        ("--merge 1 1", "named twice"),
        ("--delete 1 --start 50", "from 0 to 11"),
        ("--split 1 --start 5 --end 5", "leaves no frames"),
        ("--delete 1 --start -1", "0 or more"),
        ("--undo", "no edit to undo"),
    ],
)
def test_an_edit_that_does_not_fit_changes_nothing(tmp_path, capsys, flags, cause):
    before = contents(write(tmp_path, crossing()).folder)
    assert main(["edit", str(tmp_path), *flags.split()]) == 1
    assert cause in capsys.readouterr().err
    assert contents(tmp_path) == before


def test_ids_exchanged_by_hand_are_refused_but_a_table_saved_again_is_not(tmp_path):
    scene = measured(tmp_path / "edited", crossing())
    table = pd.read_csv(scene.folder / "tracks.csv")
    table.assign(id=3 - table["id"]).to_csv(scene.folder / "tracks.csv", index=False)
    for act in (
        scene.measure,
        lambda: scene.delete(1),
        lambda: scene.export("cvat", tmp_path / "z"),
    ):
        with pytest.raises(objdisc.InputError, match="disagree about object 1 in frame 0"):
            act()
    table.to_csv(scene.folder / "tracks.csv", index=False)
    for name in [*TABLES[:4], "uncertain.csv"]:
        table = pd.read_csv(scene.folder / name)[::-1]
        table.to_csv(scene.folder / name, index=False, sep=";", decimal=",", encoding="utf-8-sig")
    scene.swap(1, 2)
    assert_same_results(scene, measured(tmp_path / "right", crossing(lambda _, id_: 3 - id_)))


class Killed(BaseException):
    pass


@pytest.mark.parametrize(
    ("owner", "name", "calls"),
    [
        (replacing.Replacement, "_move", 1),  # a table is set aside, and not yet replaced
        (editing, "copy_cutouts", 0),
        (replacing.Replacement, "_move", 13),  # the same of the measures' settings
        (edited_pictures, "write_mask", 4),
    ],
)
def test_an_edit_that_was_killed_is_finished_on_opening(tmp_path, owner, name, calls):
    scene, real, made = measured(tmp_path / "live", crossing()), getattr(owner, name), []

    def die(*arguments):
        if len(made) == calls:
            shutil.copytree(scene.folder, tmp_path / "killed")  # before anything can tidy up
            raise Killed
        made.append(real(*arguments))

    with pytest.MonkeyPatch.context() as patch, pytest.raises(Killed):
        patch.setattr(owner, name, die)
        scene.swap(1, 2)
    right = measured(tmp_path / "right", crossing(lambda _, id_: 3 - id_))
    assert_same_results(objdisc.Scene(tmp_path / "killed"), right)


def test_an_edit_that_fails_does_not_count(tmp_path):
    scene, move = measured(tmp_path, crossing()), shutil.move
    before = contents(tmp_path)

    def refuse_open_table(source, target):
        if source == tmp_path / "measures" / "objects.csv":
            raise PermissionError(13, "It is open")
        move(source, target)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(objdisc.InputError, match="close"):
        patch.setattr(shutil, "move", refuse_open_table)
        scene.swap(1, 2)
    assert contents(objdisc.Scene(tmp_path).folder) == before
    assert json.loads((tmp_path / "edits.json").read_text())["edits"] == []


def test_every_object_can_be_deleted_even_with_masks_missing(tmp_path):
    scene = measured(tmp_path, crossing())
    (tmp_path / "masks" / "00003.png").unlink()
    scene.delete(1)
    scene.delete(2)
    assert scene.ids == [] and not scene.masks[:].any() and not len(scene.measure().objects)
    scene.undo()
    assert scene.ids == [2] and len(scene.tracks) == 12


@pytest.mark.parametrize("only", [None, "tracks"])
def test_a_new_id_is_cut_out_of_the_source(clip, tmp_path, only):
    scene = objdisc.discover(clip, out=tmp_path / "out", only=only)
    scene.split(1, start=5)
    top = noise(0)[0, 0, 0, 0] // 8
    cutout = np.array(Image.open(scene.folder / "objects" / "00002.png"))
    np.testing.assert_array_equal(cutout[..., :3], noise(0)[5, top : top + 12, 20:40])


def test_discover_keeps_edits_unless_told_and_then_says_so(clip, tmp_path, caplog):
    out = tmp_path / "out"
    objdisc.discover(clip, out=out).split(1, start=5)
    with pytest.raises(objdisc.InputError, match=r"edits.*--overwrite"):
        objdisc.discover(clip, out=out)
    edits = (out / "edits.json").read_bytes()
    scene = objdisc.discover(clip, out=out, overwrite=True)
    assert (out / "old-edits-1.json").read_bytes() == edits and "old-edits-1.json" in caplog.text
    assert scene.ids == [1] and scene.split(1, start=2) == 2
