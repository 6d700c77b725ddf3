"""A run's folder: resuming, refusing, and surviving damage."""

import errno
import json
import logging
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

from objdisc.errors import InputError
from objdisc.models.store import load
from objdisc.training import checkpoints, loop, metrics
from tests.toy import (
    Drift,
    assert_same_params,
    read_metrics,
    toy_clip,
    toy_model,
    train_toy,
)

pytestmark = pytest.mark.usefixtures("toy_setup")


def score(model, step, path):
    return {"score": step / 10}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def no_clips(number):
    pytest.fail("a clip was asked for")


@pytest.fixture
def finished(unbroken, tmp_path):
    return shutil.copytree(unbroken[0], tmp_path / "run")


@pytest.fixture
def halted(tmp_path):
    """A run with checkpoints at steps 2 and 4."""
    for step in (2, 4):
        with pytest.raises(SystemExit):
            train_toy(tmp_path / "run", validate=signalling(signal.SIGTERM, step))
    return tmp_path / "run"


def signalling(number, at_step):
    def validate(model, step, path):
        if step == at_step:
            signal.raise_signal(number)
        return score(model, step, path)

    return validate


def assert_ends_unbroken(out, unbroken, **options):
    assert_same_params(train_toy(out, validate=score, **options), unbroken[1])
    assert_same_params(load(out), unbroken[1])
    assert (out / "metrics.jsonl").read_bytes() == (unbroken[0] / "metrics.jsonl").read_bytes()


def test_a_finished_run_returns_at_once_wherever_it_is(finished, unbroken):
    before = contents(finished)
    assert_same_params(train_toy(finished, examples=no_clips), unbroken[1])
    assert contents(finished) == before


def test_a_crash_before_any_write_resumes_exactly(tmp_path, monkeypatch):
    out, crashes, short = tmp_path / "run", [], {"steps": 3}

    def after_copying(act):
        def copy_and_act(*arguments):
            crashes.append(shutil.copytree(out, tmp_path / f"crash{len(crashes)}"))
            return act(*arguments)

        return copy_and_act

    save = checkpoints.Checkpoints.save
    with monkeypatch.context() as patch:
        patch.setattr(loop, "CHECKPOINT_SECONDS", 0)
        patch.setattr(checkpoints.Checkpoints, "save", lambda s, *a: (save(s, *a), s.wait()))
        for owner, name in ((Path, "replace"), (Path, "rename"), (metrics.MetricsLog, "write")):
            patch.setattr(owner, name, after_copying(getattr(owner, name)))
        model = train_toy(out, settings=short, validate=score)

    assert len(crashes) >= 17
    for crash in crashes:
        if (crash / "metrics.jsonl").exists() and not (crash / "progress.json").exists():
            with (crash / "metrics.jsonl").open("a") as file:
                file.write('{"step": 1, "lo')
        assert_ends_unbroken(crash, (out, model), settings=short)
        assert not list(crash.rglob(".partial*"))


@pytest.mark.parametrize(
    ("number", "ending"), [(signal.SIGINT, KeyboardInterrupt), (signal.SIGTERM, SystemExit)]
)
def test_a_signal_saves_the_step_that_it_meets(number, ending, unbroken, tmp_path):
    # A shell makes its background jobs ignore Ctrl-C.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(ending):
            train_toy(tmp_path, validate=signalling(number, 4))
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, inherited)
    asked = []
    assert_ends_unbroken(tmp_path, unbroken, examples=lambda n: asked.append(n) or toy_clip(n))
    assert min(asked) == 16


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda: {"settings": {"seed": 3, "steps": 9}}, "steps was 8, not 9; seed was 0, not 3"),
        (lambda: {"model": toy_model().with_slots(3)}, "slots was 2, not 3"),
        (lambda: {"model": toy_model(1)}, "starting weights differ"),
        (lambda: {"model": toy_model().replace(move=Drift())}, "own components was"),
        (lambda: {"extra_losses": {"mine": min}}, "extra losses was"),
        (lambda: {"data": "circles"}, 'data was "squares", not "circles"'),
    ],
)
def test_other_settings_are_refused_by_name(change, named, finished):
    before = contents(finished)
    with pytest.raises(InputError, match=named):
        train_toy(finished, **change())
    assert contents(finished) == before


def edit_settings(run, edit):
    record = json.loads((run / "settings.json").read_text())
    edit(record)
    (run / "settings.json").write_text(json.dumps(record))


def test_a_run_from_before_a_setting_existed_has_its_default(finished, unbroken):
    edit_settings(finished, lambda record: record["training"].pop("warm_up"))
    assert_same_params(train_toy(finished, examples=no_clips), unbroken[1])
    with pytest.raises(InputError, match=r"warm_up was 0\.05"):
        train_toy(finished, settings={"warm_up": 0.5})


def test_a_newer_run_asks_for_an_upgrade(finished):
    edit_settings(finished, lambda record: record.update(version=5))
    with pytest.raises(InputError, match="newer release"):
        train_toy(finished)


@pytest.mark.parametrize("name", ["notes.txt", "settings.json"])
@pytest.mark.parametrize("text", ['{"editor": "vi"}', "[1", "[]"])
def test_other_content_is_refused(name, text, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match="--overwrite"):
        train_toy(tmp_path)
    assert contents(tmp_path) == {tmp_path / name: text.encode()}


def test_overwrite_replaces_the_run_and_nothing_else(unbroken, tmp_path):
    train_toy(tmp_path, settings={"steps": 12}, validate=lambda m, s, path: path.touch() or {})
    (tmp_path / "notes.txt").write_text("mine")
    assert_ends_unbroken(tmp_path, unbroken, overwrite=True)
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert [path.name for path in tmp_path.glob("*/step-*")] == ["step-00000008"]


def test_the_same_command_resumes_even_with_overwrite(halted, unbroken):
    later = lambda number: toy_clip(number) if number >= 16 else no_clips(number)  # noqa: E731
    assert_ends_unbroken(halted, unbroken, examples=later, overwrite=True)


def test_unusable_clips_do_not_cost_the_earlier_run(finished):
    def unusable(number):
        raise InputError("too short")

    before = contents(finished)
    with pytest.raises(InputError, match="too short"):
        train_toy(finished, examples=unusable, data="other", overwrite=True)
    assert contents(finished) == before


def test_a_second_writer_is_refused(tmp_path):
    def intrude(model, step, path):
        with pytest.raises(InputError, match="Another run"):
            train_toy(tmp_path, overwrite=True)
        return {"refused": 1}

    train_toy(tmp_path, validate=intrude)
    assert read_metrics(tmp_path)[-1] == {"step": 8, "refused": 1}


def flip_bits(path):
    path.write_bytes(bytes(byte ^ 1 for byte in path.read_bytes()))


def halve(path):
    os.truncate(path, path.stat().st_size // 2)


def damage(checkpoint, how, pattern="**/*"):
    for path in [path for path in checkpoint.glob(pattern) if path.is_file()]:
        how(path)


@pytest.mark.parametrize("pattern", ["**/*", "**/d/*"])
@pytest.mark.parametrize("how", [flip_bits, halve, Path.unlink])
def test_a_damaged_checkpoint_falls_back(how, pattern, halted, unbroken, caplog):
    damage(halted / "checkpoints/step-00000004", how, pattern)
    assert_ends_unbroken(halted, unbroken)
    assert "step-00000004 is damaged; going back to step 2" in caplog.text


def test_a_checkpoint_with_altered_numbers_is_noticed(halted, unbroken, caplog):
    path, orbax = halted / "checkpoints/step-00000004", checkpoints._checkpointer()
    packed = np.array(orbax.restore(path)["state"])
    packed[-1] ^= 1
    orbax.save(path, {"state": packed}, force=True)
    assert_ends_unbroken(halted, unbroken)
    assert "going back to step 2" in caplog.text


def test_no_sound_checkpoint_gets_one_sentence(halted, unbroken):
    damage(halted / "checkpoints", halve)
    before = contents(halted)
    with pytest.raises(InputError, match=r"step-00000004 is damaged.*--overwrite"):
        train_toy(halted)
    assert contents(halted) == before
    assert_ends_unbroken(halted, unbroken, overwrite=True)


def test_damaged_weights_are_restored_from_the_checkpoint(finished, unbroken):
    halve(finished / "weights.msgpack")
    assert_ends_unbroken(finished, unbroken)


def test_a_full_disk_gets_one_sentence_and_loses_nothing(halted, unbroken, monkeypatch, caplog):
    def full(*arguments):
        logging.getLogger("absl").error("Traceback")
        raise ValueError(f"RESOURCE_EXHAUSTED: Failed writing [{os.strerror(errno.ENOSPC)}]")

    with monkeypatch.context() as patch:
        patch.setattr(checkpoints._checkpointer(), "save", full)
        with pytest.raises(InputError, match="the disk is full"):
            train_toy(halted, validate=score)
    assert "Traceback" not in caplog.text
    assert_ends_unbroken(halted, unbroken)
