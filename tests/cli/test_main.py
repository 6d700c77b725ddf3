import importlib.metadata
import logging
import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import pytest

from experiments import run as recipes
from experiments.recipe import Options
from objdisc.cli.console import run_reporting
from objdisc.errors import InputError


@pytest.mark.parametrize("program", ["objdisc", "objdisc train", "experiments.run"])
def test_help_needs_neither_jax_nor_numpy(program):
    arguments = [sys.executable, "-X", "importtime", "-m", *program.split(), "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert done.stdout.startswith("usage:")
    assert not {"jax", "numpy"} & {line.split()[-1] for line in done.stderr.splitlines()}


def test_version(command):
    assert command("--version") == (0, f"objdisc {importlib.metadata.version('objdisc')}\n", "")


@pytest.mark.parametrize(
    ("arguments", "named"),
    [("discover a.mp4", "--out"), ("train a.mp4 --out b --steps many", "--steps"), ("go", "go")],
)
def test_a_wrong_command_line_gets_one_line(arguments, named, command):
    status, output, message = command(*arguments.split())
    assert (status, output, message.count("\n")) == (2, "", 1) and named in message


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (InputError("a\nb\x1b[2J é is empty."), 1, "error: a\\nb\\x1b[2J é is empty.\n"),
        (KeyboardInterrupt(), 130, "Interrupted.\n"),
        (PermissionError(13, "Permission denied", "a.npy"), 1, "error: a.npy cannot be used"),
        (RuntimeError("RESOURCE_EXHAUSTED: 9 GB"), 1, "error: There is not enough memory"),
    ],
)
def test_errors_become_one_line(error, status, message, capsys):
    def work():
        raise error

    assert run_reporting(work) == status
    output, messages = capsys.readouterr()
    assert output == "" and messages.startswith(message) and messages.count("\n") == 1


def test_ctrl_c_does_not_wait_for_other_threads():
    code = """
import threading
from objdisc.cli.console import run_reporting
def work():
    threading.Thread(target=threading.Event().wait).start()
    print("so far")
    raise KeyboardInterrupt
run_reporting(work, own_process=True)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stdout, done.stderr) == (130, "so far\n", "Interrupted.\n")


def test_a_fault_of_our_own_keeps_its_traceback():
    with pytest.raises(ZeroDivisionError):
        run_reporting(lambda: 1 / 0)


def test_warnings_go_to_standard_error(capsys):
    def work():
        logging.getLogger("objdisc.training").warning("100% logged.")
        warnings.warn("Raised.", stacklevel=1)

    assert run_reporting(work) == 0
    assert capsys.readouterr() == ("", "warning: 100% logged.\nwarning: Raised.\n")


@pytest.mark.parametrize(
    ("arguments", "module", "options"),
    [
        ("", "quick", Options(Path("runs/quick"))),
        (
            "moving-mnist --out here --steps 0 --seed 2 --batch 8 --clips 5 --shipped",
            "moving_mnist",
            Options(Path("here"), steps=0, seed=2, batch=8, clips=5, shipped=True),
        ),
    ],
)
def test_a_recipe_gets_its_options(arguments, module, options, command, monkeypatch):
    given = []
    monkeypatch.setitem(sys.modules, f"experiments.{module}", SimpleNamespace(run=given.append))
    assert command(*arguments.split(), main=recipes.main)[0] == 0
    assert given == [options]


@pytest.mark.parametrize(("arguments", "named"), [("slow", "quick"), ("--clips 0", "--clips 0")])
def test_a_wrong_recipe_line_gets_one_line(arguments, named, command):
    status, _, message = command(*arguments.split(), main=recipes.main)
    assert status != 0 and named in message and message.count("\n") == 1
