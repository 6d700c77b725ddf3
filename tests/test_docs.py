"""The notebook and the examples run as a reader would run them."""

import re
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

import objdisc

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def unoptimised_compiler(monkeypatch):
    """The examples take a few steps, so compiling is nearly all their time."""
    monkeypatch.setenv("XLA_FLAGS", "--xla_backend_optimization_level=0")


def test_the_notebook_runs_shows_pictures_and_learns(unoptimised_compiler, tmp_path):
    notebook = nbformat.read(ROOT / "experiments" / "tour.ipynb", 4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=900)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.get("data", {}) for output in outputs]
    assert sum("image/png" in data for data in shown) == 3
    assert "<video" in shown[-1]["text/html"]
    printed = "".join(output.get("text", "") for output in outputs)
    assert ".predicted_visible" in printed
    assert 1.5 < float(re.search(r"Learned speed: (\S+)", printed)[1]) < 4


def test_the_swapping_examples_run(unoptimised_compiler, tmp_path):
    page = (ROOT / "docs" / "swapping.md").read_text(encoding="utf-8")
    code = "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert '"overlap"' in (tmp_path / "run" / "metrics.jsonl").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    assert [
        each for each in targets if "://" not in each and not (page.parent / each).exists()
    ] == []


@pytest.mark.parametrize("name", objdisc.__all__)
def test_every_public_name_is_documented(name):
    assert getattr(objdisc, name).__doc__
    assert f"`{name}`" in (ROOT / "docs" / "python.md").read_text(encoding="utf-8").replace(
        "objdisc.", ""
    )
