"""From drawn masks to the files of `measures/`."""

import csv
import json

import numpy as np
import pytest
from PIL import Image

from objdisc.errors import InputError
from objdisc.export import writing
from objdisc.export.scene import Scene
from tests.cli.conftest import command  # noqa: F401
from tests.export.drawn import draw_findings, panning, save_regions, write

FORMULA = '=HYPERLINK("x");1,2'


def there_and_back(index):
    """Object 1 goes 40 pixels right and returns. Object 2 sits, with an edge that flickers."""
    return [(1, 44 - 2 * abs(index - 20), 4, 8, 8), (2, 28, 30, 8 + index % 2, 8)]


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_the_command_writes_known_answers_and_keeps_names_as_text(command, tmp_path):  # noqa: F811
    folder = write(tmp_path / "found", draw_findings(there_and_back, range(41))).folder
    gate = ("gate\x1b[2J", "line", [[32.25, 0], [32.25, 48]])
    regions = save_regions(tmp_path, (FORMULA, "rectangle", [[39, 0], [64, 20]]), gate)
    status, output, _ = command("measure", folder, "--regions", regions, "--pixel-size", "0.5mm")
    assert status == 0 and "gate\\x1b[2J: 1 right" in output
    mover, sitter = rows(folder / "measures" / "objects.csv")
    assert [float(mover[name]) for name in ("seconds", "distance", "mean_speed")] == [4.1, 40, 10]
    assert (sitter["id"], float(sitter["distance"]), sitter["unit"]) == ("2", 0, "mm")
    assert rows(folder / "measures" / "zones.csv") == [
        {"zone": f"'{FORMULA}", "id": "1", "seconds": "0.9", "entries": "1"}
    ]
    crossed = rows(folder / "measures" / "crossings.csv")
    assert [(row["id"], float(row["seconds"]), row["direction"]) for row in crossed] == [
        ("1", 1.2125, "right"),
        ("1", 2.7875, "left"),
    ]


def test_a_folder_of_format_1_gives_the_same_measures(tmp_path):
    findings = draw_findings(lambda n: there_and_back(n) if n > 2 else [], range(10, 92, 2))
    scene = write(tmp_path / "found", findings, stride=2)
    regions = save_regions(tmp_path, ("far", "circle", [[48, 8], [48, 19]]))
    new, marker = scene.measure(regions), scene.folder / "scene.json"
    record = json.loads(marker.read_text()) | {"version": 1}
    marker.write_text(json.dumps({k: v for k, v in record.items() if k != "settings"}))
    for name in ("shapes.csv", "camera.csv"):
        (scene.folder / name).unlink()
    old = Scene(scene.folder).measure(regions)
    for one, other in [*zip(old.objects, new.objects, strict=True), (old.zones[0], new.zones[0])]:
        assert one.item() == pytest.approx(other.item())


def test_a_moving_cameras_measures_are_over_the_ground(tmp_path):
    scene = write(tmp_path / "found", panning())
    last = rows(scene.folder / "camera.csv")[-1]
    assert [float(cell) for cell in last.values()] == [11, 1.1, 1, 0, 33, 0, 1, 0, 0, 0, 1, 0]
    assert float(rows(scene.folder / "shapes.csv")[-2]["centroid_x"]) == 20.5
    for x, size in ((39, (48, 64)), (44, (52, 110))):  # one line, on the frame and on the mosaic
        measures = scene.measure(
            save_regions(tmp_path, ("l", "line", [[x, 0], [x, 48]]), size=size)
        )
        assert measures.objects["distance"].tolist() == [0, 33]
        assert measures.crossings.tolist() == [("l", 2, pytest.approx(0.5), "right")]
    with Image.open(scene.folder / "mosaic.png") as mosaic:
        assert mosaic.size == (110, 52)
    write(scene.folder)
    assert not (scene.folder / "mosaic.png").exists()


def test_wide_pixels_count_for_their_width(tmp_path):
    assert write(tmp_path, pixel_aspect=2.0).measure().objects["distance"] == 20


def test_hidden_objects_and_no_objects_are_measured(tmp_path):
    behind = write(
        tmp_path / "a", draw_findings(lambda n: [(1, 6 * n, 9, 4, 4), (2, 9, 0, 16, 40)])
    )
    assert 0 in behind.tracks["area"]
    assert behind.measure().objects[["seconds", "distance"]][0].item() == pytest.approx((0.6, 30))
    regions = save_regions(tmp_path, ("z", "circle", [[9, 9], [9, 19]]))
    empty = write(tmp_path / "b", draw_findings(lambda _: [])).measure(regions)
    assert [len(table) for table in empty] == [0, 0, 0, 1]


def test_a_table_that_a_spreadsheet_saved_still_reads(tmp_path):
    scene, table = write(tmp_path), tmp_path / "tracks.csv"
    before, (header, *lines) = scene.measure().objects, table.read_text().splitlines()
    text = "\r\n".join([header, *reversed(lines), ",,,"]).replace(",", ";").replace(".", ",")
    table.write_text(text, "utf-8-sig", newline="")
    np.testing.assert_array_equal(scene.measure().objects, before)
    table.write_text("frame,id\n0,1\n")
    with pytest.raises(InputError, match=r"tracks\.csv has lost columns"):
        scene.measure()


def test_bad_input_leaves_the_measures_and_the_users_files(tmp_path):
    scene = write(tmp_path / "found")
    scene.measure(pixel_size="1mm")
    table = scene.folder / "measures" / "objects.csv"
    before = table.read_text()
    with pytest.raises(InputError, match="640×480"):
        scene.measure(save_regions(tmp_path, size=(480, 640)))
    table.with_name("measures.json").unlink()
    with pytest.raises(InputError, match="not written by objdisc"):
        scene.measure()
    assert table.read_text() == before


def test_a_long_video_leaves_its_measuring_to_measure(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "_MEASURED_BYTES", 100)
    scene, report = write(tmp_path), tmp_path / "report.html"
    assert "For a video this long" in report.read_text() and 'id="heat"' not in report.read_text()
    scene.measure()
    assert 'id="heat"' in report.read_text()
