"""The walk-throughs' commands run, and give the answers that their pages show."""

import csv
import re
import shlex
from pathlib import Path

import pytest

from objdisc.cli.main import main

ROOT = Path(__file__).parents[1]


def commands_of(page):
    blocks = re.findall(r"```sh\n(.*?)```", page, re.DOTALL)
    return [shlex.split(line, comments=True) for block in blocks for line in block.splitlines()]


def rows(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def animal():
    (mouse,), (centre,) = rows("mouse/measures/objects.csv"), rows("mouse/measures/zones.csv")
    assert mouse["unit"] == "cm" and len(rows("mouse/measures/bins.csv")) == 4
    return mouse["distance"], mouse["seconds_still"], centre["seconds"]


def cells():
    lineage = rows("cells/lineage.csv")
    assert rows("cells/measures/objects.csv")[0]["unit"] == "um"
    assert len(Path("cells-ctc/res_track.txt").read_text().splitlines()) == len(lineage)
    alive = sum(row["last_frame"] == "72" for row in lineage)
    return alive, sum(row["parent"] != "" for row in lineage) / 2


def traffic():
    counts = {row["event"]: row["count"] for row in rows("traffic/measures/totals.csv")}
    return counts["left"], counts["right"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("newcomer")


@pytest.mark.parametrize("answers", [animal, cells, traffic])
def test_a_walk_through_gives_its_answers(answers, folder, monkeypatch):
    monkeypatch.chdir(folder)
    page = (ROOT / "docs" / f"{answers.__name__}.md").read_text(encoding="utf-8")
    for program, *arguments in commands_of(page):
        assert program == "objdisc" and main(arguments) == 0

    table = re.findall(r"^\| ([^|]+) \|.* ([\d.]+) \| ([\d.]+) \|$", page, re.MULTILINE)
    truth = Path("samples/true-answers.txt").read_text(encoding="utf-8")
    for (question, shown, true), found in zip(table, answers(), strict=True):
        assert f": {true} {question.lower()}\n" in truth
        assert float(found) == pytest.approx(float(true), rel=0.03)
        assert float(found) == pytest.approx(float(shown), rel=0.03)


def test_the_readme_starts_as_the_first_walk_through_does():
    readme, page = (
        commands_of((ROOT / name).read_text(encoding="utf-8"))
        for name in ("README.md", "docs/animal.md")
    )
    assert readme[1:3] == page[:2]


def test_the_samples_leave_a_folder_with_other_files_alone(tmp_path, capsys):
    (tmp_path / "mouse.mp4").write_text("my own")
    assert main(["samples", "--out", str(tmp_path)]) == 1
    assert "already holds other files" in capsys.readouterr().err
    assert (tmp_path / "mouse.mp4").read_text() == "my own"
