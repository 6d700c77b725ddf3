import pytest

import objdisc
from objdisc.cli.main import main
from tests.jobs.stand_in import clip

__all__ = ["clip"]


def test_the_tables_are_those_of_a_full_run_and_each_replaces_the_other(clip, tmp_path, capsys):
    out = tmp_path / "out"
    measures = objdisc.discover(clip, out=out).measure().objects
    full = {path.name: path.read_bytes() for path in out.glob("*.*")}
    assert main(["discover", str(clip), "--out", str(out), "--only", "tracks"]) == 0
    assert "1 object in 8 frames" in capsys.readouterr().out
    assert not [*out.glob("*.mp4"), *out.glob("masks")]
    for name in ("tracks.csv", "tracks.txt", "shapes.csv", "brightness.csv", "background.png"):
        assert (out / name).read_bytes() == full[name]

    scene = objdisc.Scene(out)
    assert scene.measure().objects.tolist() == measures.tolist()
    assert "<video" not in scene._repr_html_()
    for format in ("cvat", "dlc"):
        assert scene.export(format, tmp_path / format).stat().st_size
    for format in ("coco", "ctc"):
        with pytest.raises(objdisc.InputError, match="--only tracks"):
            scene.export(format, tmp_path / format)
    assert len(objdisc.discover(clip, out=out).masks) == 8


def test_a_batch_takes_it_as_a_setting(clip, tmp_path):
    runs = ["tracks", "tracks", None]
    batches = [objdisc.discover([clip], out=tmp_path / "out", only=only) for only in runs]
    assert ["1 skipped" in batch.summary for batch in batches] == [False, True, False]
    with pytest.raises(objdisc.InputError, match="no --only 'masks'"):
        objdisc.discover(clip, only="masks")
