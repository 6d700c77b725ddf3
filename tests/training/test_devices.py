"""Real processes: several devices, several hosts, and kill -9."""

import shutil
import signal

import numpy as np
import pytest

from objdisc.models.store import load
from tests.toy import assert_same_params, losses, read_metrics, train_toy
from tests.training.launch import finish, free_address, launch

pytestmark = pytest.mark.usefixtures("toy_setup")


def stop_at(step):
    def validate(model, now, path):
        if now == step:
            signal.raise_signal(signal.SIGTERM)
        return {}

    return validate


def assert_close(run, reference):
    np.testing.assert_allclose(losses(run), losses(reference), rtol=1e-4)
    shifts = [load(each).params["move"]["shift"] for each in (run, reference)]
    np.testing.assert_allclose(*shifts, atol=1e-4)


@pytest.mark.parametrize("devices", [2, 4])
def test_devices_agree_and_resume_each_other(devices, unbroken, tmp_path):
    whole, from_one, to_one = tmp_path / "whole", tmp_path / "from one", tmp_path / "to one"
    with pytest.raises(SystemExit):
        train_toy(from_one, validate=stop_at(4))
    jobs = [
        {"out": whole},
        {"out": from_one},
        {"out": to_one, "terminate_at_clip": 24},
        {"out": tmp_path / "uneven", "settings": {"batch": 5}},
    ]
    reports, messages = finish(launch(jobs, tmp_path / "cache", JAX_NUM_CPU_DEVICES=devices))

    assert [report["status"] for report in reports] == [0, 0, 143, 1], messages
    assert reports[1]["clips"] == list(range(16, 32))
    assert 0 < len(losses(to_one)) < 8
    train_toy(to_one)
    for run in (whole, from_one, to_one):
        assert_close(run, unbroken[0])
    assert f"error: A batch of 5 does not divide among {devices} devices" in messages
    assert not (tmp_path / "uneven").exists()


def test_two_processes_match_one(unbroken, tmp_path):
    address = free_address()

    def jobs(out):
        longer = {"out": out / "stopped", "settings": {"steps": 24}}
        return [
            {"out": out / "run"},
            {"out": out / "run", "settings": {"seed": 1}},
            longer | {"terminate_at_clip": 27},  # only the second process makes this clip
            longer,
        ]

    processes = [
        launch(
            jobs(tmp_path / f"host{index}"),
            tmp_path / "cache",
            JAX_COORDINATOR_ADDRESS=address,
            JAX_NUM_PROCESSES=2,
            JAX_PROCESS_ID=index,
        )
        for index in range(2)
    ]
    try:
        (first, first_messages), (second, second_messages) = map(finish, processes)
    finally:
        processes[1].kill()

    for reports in (first, second):
        statuses = [report["status"] for report in reports]
        assert statuses == [0, 1, 143, 0], first_messages + second_messages
    assert_close(tmp_path / "host0/run", unbroken[0])
    assert first[0]["clips"] == [number for number in range(32) if number % 4 < 2]
    assert second[0]["clips"] == [number for number in range(32) if number % 4 >= 2]
    assert not (tmp_path / "host1").exists()
    # Either would let their programs differ, on which the newest JAX hangs.
    assert not any(report["uses_cache"] or report["records_stack"] for report in first + second)
    assert "training" in first_messages and "training" not in second_messages
    assert "seed was 0, not 1" in first_messages
    assert "error: Process 0 failed: " in second_messages and "seed was 0, not 1" in second_messages

    # Clips are made ahead, so the signal came by step 7. Both went on from the same step.
    assert second[3]["clips"][0] == first[3]["clips"][0] + 2 and 4 <= first[3]["clips"][0] <= 28
    train_toy(tmp_path / "alone", settings={"steps": 24})
    assert_close(tmp_path / "host0/stopped", tmp_path / "alone")


def test_a_killed_run_resumes_elsewhere_without_compiling(unbroken, tmp_path):
    killed = launch([{"out": tmp_path / "run", "kill_at_step": 6}], tmp_path / "cache")
    finish(killed)
    assert killed.returncode == -signal.SIGKILL
    moved = shutil.move(tmp_path / "run", tmp_path / "50%20 é: moved")

    (report,), messages = finish(launch([{"out": moved}], tmp_path / "cache"))

    assert report["status"] == 0 and report["clips"][0] >= 16
    assert report["compiled"] == 0 and any((tmp_path / "cache").iterdir())
    assert report["uses_cache"] and report["records_stack"]
    assert all("step/s" in line or "s/step" in line for line in messages.split("\n") if line)
    assert_same_params(load(moved), unbroken[1])
    assert read_metrics(moved) == read_metrics(unbroken[0])
