import csv
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import objdisc
from objdisc.jobs.inputs import list_inputs
from objdisc.reading.fingerprints import content_hash
from objdisc.reading.video import stage_positions
from tests.export.drawn import save_regions
from tests.jobs.stand_in import follow_drawn, noise
from tests.reading.samples import write_movie

pytestmark = pytest.mark.usefixtures("command", "family")


def save(*names):
    for seed, name in enumerate(names):
        Path(name).parent.mkdir(exist_ok=True)
        np.save(name, noise(seed))
    return names


def column(name, path="out/summary.csv"):
    with Path(path).open(encoding="utf-8") as file:
        return [row[name] for row in csv.DictReader(file)]


def test_a_batch_goes_past_a_broken_file_and_then_skips_what_is_done(command, family):
    Path("=broken.mp4").write_text("not a video")
    inputs = ["=broken.mp4", *save("mon/cam.npy", "tue/CAM.npy", "summary.csv.npy")]
    status, output, messages = command("discover", *inputs, "--out", "out")
    assert (status, output) == (1, "4 videos: 3 done, 0 skipped, 1 failed.\n")
    assert "4/4" in messages and "1 of 4 videos failed" in messages
    assert column("folder") == ["'=broken", "mon-cam", "tue-CAM", "summary-csv"]
    assert column("frames") == ["", "8", "8", "8"] and "not a video" in column("error")[0]

    write_movie(Path("=broken.mp4"), noise(5))
    status, output, _ = command("discover", *inputs, "--out", "out")
    assert status == 0 and Path(output.splitlines()[-1]).samefile("out/summary.csv")
    assert column("status") == ["done", *["skipped"] * 3] and len(family.options_given) == 4

    Path("out/mon-cam/tracks.txt").unlink()
    command("discover", *inputs, "--out", "out")
    assert column("status") == ["skipped", "done", "skipped", "skipped"]


def test_other_settings_weights_or_regions_are_run_again():
    inputs, regions = save("a.npy"), save_regions(Path(), ("nest", "circle", [[9, 9], [9, 19]]))

    def status(**settings):
        (scene,) = objdisc.discover(inputs, out="out", **settings)
        assert scene.folder.samefile("out/a")
        return column("status")[0]

    for settings in ({}, {"min_size": 3}, {"model": "paper-k2"}, {"regions": regions}):
        assert [status(**settings), status(**settings)] == ["done", "skipped"]
    save_regions(Path(), ("nest", "circle", [[9, 9], [9, 20]]))
    assert status(regions=regions) == "done"


def test_folders_stay_with_their_inputs_as_others_come_and_move():
    first, second = save("mon/cam.npy", "tue/cam.npy")
    objdisc.discover([first], out="out")
    objdisc.discover([second], out="out")
    assert column("folder") == ["cam-2"]
    objdisc.discover([second, first], out="out")
    assert (column("folder"), column("status")) == (["cam-2", "cam"], ["skipped"] * 2)
    objdisc.discover(Path("mon").rename("moved"), out="out")
    assert (column("folder"), column("status")) == (["cam"], ["skipped"])


def test_a_fault_in_one_video_spares_the_rest(family):
    family.follow = lambda *given: 1 / 0 if given[1].name == "a.npy" else follow_drawn(*given)
    with pytest.raises(objdisc.InputError, match="1 of 2 videos failed"):
        objdisc.discover(save("a.npy", "b.npy"), out="out")
    assert column("status") == ["failed", "done"] and "ZeroDivision" in column("error")[0]


@pytest.mark.parametrize("flags", [("--model", "absent"), ("--objects", 0), ("--out", ".")])
def test_what_would_fail_every_video_is_said_once(command, flags):
    status, _, message = command("discover", *save("a.npy", "b.npy"), "--out", "out", *flags)
    assert (status, message.count("\n")) == (1, 1)
    assert sorted(path.name for path in Path().iterdir()) == ["a.npy", "b.npy"]


@pytest.mark.parametrize(
    ("files", "videos"),
    [
        ("10.MP4 2.avi notes.txt ._2.avi truth.npz", "2.avi 10.MP4"),
        ("a.mp4 a.jpg b.mp4 b.jpg", "a.mp4 b.mp4"),
        ("1.png 2.png 3.png source.mp4", ""),
        ("1.tif 2.tif 1.gif", ""),
        ("stack1.tif stack2.tif empty.png", "stack1.tif stack2.tif"),
    ],
)
def test_a_folder_of_videos_is_told_from_one_of_frames(files, videos):
    for name in files.split():
        if name.startswith("stack"):
            tifffile.imwrite(name, noise(0))
        elif name.endswith((".tif", ".gif")):
            Image.fromarray(noise(0)[0]).save(name)
        else:
            Path(name).touch()
    assert " ".join(path.name for path in list_inputs(".", join=False) or ()) == videos


def test_measure_stacks_the_tables_of_a_batch(command):
    command("discover", *save("a.npy", "b.npy"), "--out", "out")
    assert command("measure", "out", "--pixel-size", "2mm")[0] == 0
    assert column("video", "out/measures/objects.csv") == ["a", "b"]
    assert column("distance", "out/measures/objects.csv") == ["28.0", "28.0"]
    assert column("distance", "out/b/measures/objects.csv") == ["28.0"]
    regions = save_regions(
        Path(), ("arena", "rectangle", [[0, 0], [64, 48]]), ("all", "circle", [[0, 0], [99, 0]])
    )
    assert command("measure", "out", "--regions", regions, "--bins", "0.2s")[0] == 0
    assert column("seconds_in_all", "out/measures/bins.csv") == ["0.2", "0.12"] * 2
    for table in ("visits", "arenas"):
        assert column("video", f"out/measures/{table}.csv") == ["a", "b"]
    assert "a batch" in command("export", "out", "--format", "coco", "--out", "x.json")[2]


def test_stage_positions_are_a_batch_that_resumes(command):
    wells = {"A1": noise(0), "B.2": noise(1)}
    with tifffile.TiffWriter("plate.tif", ome=True) as writer:
        for name, frames in wells.items():
            writer.write(frames, metadata={"axes": "TYXS", "Name": name})
    for status in ("done", "skipped"):
        assert command("discover", "plate.tif", "--out", "out")[0] == 0
        assert (column("folder"), column("status")) == (["plate-A1", "plate-B-2"], [status] * 2)
    scenes = objdisc.discover(["plate.tif", *save("c.npy")], out="out")
    assert [scene.name for scene in scenes] == ["plate.tif (A1)", "plate.tif (B.2)", "c.npy"]
    for scene, frames in zip(scenes, wells.values(), strict=False):
        assert scene.tracks["y"][0] == frames[0, 0, 0, 0] // 8 + 5.5
    assert len({content_hash(each) for each in stage_positions("plate.tif")}) == 2


def test_a_readers_doubt_is_kept_with_the_results_unless_the_rate_is_given(command):
    tifffile.imwrite("a.tif", noise(0), imagej=True, metadata={"finterval": 3, "tunit": "moons"})
    messages = command("discover", "a.tif", *save("b.npy"), "--out", "out")[2]
    assert messages.count("unknown unit") == 1 and "unknown unit" in column("warnings")[0]
    for file in ("scene.json", "report.html"):
        assert "unknown unit" in Path("out/a", file).read_text(encoding="utf-8")
    assert objdisc.discover("a.tif", out="timed", fps=2).warnings == []


def test_joined_parts_are_one_video_with_one_folder(command):
    save("parts/2.npy", "parts/10.npy")
    status, output, _ = command("discover", "parts", "--join", "--fps", "1/2", "--out", "out")
    assert status == 0 and "1 object in 16 frames" in output
    assert objdisc.Scene("out").tracks["seconds"].tolist() == list(range(0, 32, 2))
    swapped = ("parts/10.npy", "parts/2.npy", "--join", "--out", "out")
    assert "different input" in command("discover", *swapped)[2]
