"""A kept program is used wherever tracing would give the same one, and nowhere else."""

import errno
import os
import runpy
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import jax
import numpy as np
import pytest

import objdisc
from objdisc.runtime import code_hash, compiling
from objdisc.runtime.compiling import quick_jit

MATRIX = np.ones((2, 2), np.float32)


class Square:
    """A function that counts its traces."""

    def __init__(self):
        self.traces = 0

    def of(self, matrix):
        self.traces += 1
        return matrix @ matrix


@pytest.fixture
def square(monkeypatch, tmp_path):
    monkeypatch.setattr(compiling, "cache_folder", lambda: tmp_path)
    return Square()


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        (jax.default_matmul_precision, "highest"),
        (jax.numpy_dtype_promotion, "strict"),
        (jax.threefry_partitionable, False),
    ],
)
def test_each_setting_has_a_program_of_its_own(setting, value, square):
    for _ in range(2):  # the second finds both on the disk
        program = quick_jit(square.of)
        program(MATRIX)
        with setting(value):
            program(MATRIX)
        assert square.traces == 2


def test_functions_of_one_name_are_told_apart(square):
    def of(matrix):
        return -matrix

    assert [quick_jit(each)(MATRIX)[0, 0] for each in (square.of, of)] == [2, -1]


def test_a_read_only_cache_is_used(square, monkeypatch):
    def refuse(*arguments, **keywords):
        raise OSError(errno.EROFS, "Read-only file system")

    quick_jit(square.of)(MATRIX)
    with monkeypatch.context() as patch:  # permissions would not stop root
        patch.setattr(os, "utime", refuse)
        patch.setattr(Path, "touch", refuse)
        patch.setattr(Path, "write_bytes", refuse)
        assert quick_jit(square.of)(MATRIX)[0, 0] == 2 and square.traces == 1
        assert quick_jit(square.of)(np.ones((3, 3), np.float32))[0, 0] == 3


def test_the_hash_has_the_jaxlib_that_was_there_on_import(monkeypatch):
    real = metadata.version
    earlier = runpy.run_path(code_hash.__file__)["code_hash"]
    monkeypatch.setattr(metadata, "version", lambda name: "99" if name == "jaxlib" else real(name))
    later = runpy.run_path(code_hash.__file__)["code_hash"]
    assert code_hash.code_hash() == earlier() != later()


def test_an_upgrade_under_a_running_process_leaves_no_stale_program(tmp_path):
    package, cache = tmp_path / "objdisc", tmp_path / "cache"
    shutil.copytree(Path(objdisc.__file__).parent, package, ignore=shutil.ignore_patterns("*.msg*"))
    cache.mkdir()
    (package / "gain.py").write_text("def gain(x): return 2 * x")
    code = """
import pathlib, numpy as np
from objdisc import gain, runtime
runtime.cache_compiled_code()
pathlib.Path(gain.__file__).write_text("def gain(x): return 30 * x")
from objdisc.runtime.compiling import quick_jit
print(quick_jit(gain.gain, options=False)(np.int32(1)))
"""

    def launch():
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(cache)}
        result = subprocess.check_output(
            [sys.executable, "-c", code], env=environment, cwd=tmp_path
        )
        return int(result), len(list(cache.glob("traced-*")))

    assert launch() == (2, 0)
    assert launch() == (30, 1)
