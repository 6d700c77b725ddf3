import errno
import os
import subprocess
import sys

import pytest

from objdisc.errors import InputError
from objdisc.folders import claim, explain_write_errors, write_atomically

HOLD_THE_FOLDER = """
import pathlib, sys
from objdisc.folders import claim
with claim(pathlib.Path(sys.argv[1]), marker="run.json", overwrite=False):
    print("held", flush=True)
    sys.stdin.read()
"""


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_other_content_is_refused_and_untouched(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with (
        pytest.raises(InputError, match=r"thesis\.tex.*--overwrite"),
        claim(tmp_path, marker="run.json", overwrite=False),
    ):
        pass
    assert names(tmp_path) == ["thesis.tex"]


@pytest.mark.parametrize(
    ("name", "overwrite"), [("run.json", False), (".DS_Store", False), ("thesis.tex", True)]
)
def test_a_marker_litter_or_the_flag_admits_a_writer(tmp_path, name, overwrite):
    (tmp_path / name).touch()
    with claim(tmp_path, marker="run.json", overwrite=overwrite):
        (tmp_path / "result").touch()
    assert names(tmp_path) == sorted([name, "result"])


def test_a_failed_run_leaves_no_new_folders(tmp_path):
    with pytest.raises(KeyError), claim(tmp_path / "a" / "b", marker="run.json", overwrite=False):
        raise KeyError
    assert names(tmp_path) == []


def test_a_file_is_not_a_folder(tmp_path):
    (tmp_path / "out").touch()
    with (
        pytest.raises(InputError, match="a folder is needed"),
        claim(tmp_path / "out", marker="run.json", overwrite=True),
    ):
        pass


def test_a_second_writer_is_refused_until_the_first_is_killed(tmp_path):
    command = [sys.executable, "-c", HOLD_THE_FOLDER, str(tmp_path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as first:
        assert first.stdout.readline().strip() == b"held"
        for _ in range(2):  # a refused writer must not release the lock either
            with (
                pytest.raises(InputError, match="Another run"),
                claim(tmp_path, marker="run.json", overwrite=True),
            ):
                pass
        first.kill()
    with claim(tmp_path, marker="run.json", overwrite=False):
        (tmp_path / "run.json").touch()
    assert names(tmp_path) == ["run.json"]


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL])
def test_a_share_that_cannot_lock_or_flush_is_written_to(code, tmp_path, monkeypatch, caplog):
    def decline(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", decline)
    monkeypatch.setattr(os, "fsync", decline)
    for text in ("first", "second"):
        with (
            claim(tmp_path, marker="run.json", overwrite=False),
            write_atomically(tmp_path / "run.json") as partial,
        ):
            partial.write_text(text)
        assert (names(tmp_path), (tmp_path / "run.json").read_text()) == (["run.json"], text)
    assert "without locks" in caplog.text


def test_a_full_disk_is_one_sentence_and_keeps_the_old_file(tmp_path):
    path = tmp_path / "result.txt"
    path.write_text("old")
    with (
        pytest.raises(InputError, match=r"result\.txt: the disk is full"),
        write_atomically(path) as partial,
    ):
        partial.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert (names(tmp_path), path.read_text()) == (["result.txt"], "old")

    with write_atomically(path) as partial:
        partial.write_text("new")
    assert (names(tmp_path), path.read_text()) == (["result.txt"], "new")


def test_unrelated_errors_pass_through(tmp_path):
    with pytest.raises(FileNotFoundError), explain_write_errors(tmp_path):
        (tmp_path / "missing").read_text()
