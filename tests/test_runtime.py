import os
import subprocess
import sys

import jax
import pytest
from jax._src.clusters import ClusterEnv

from objdisc import runtime
from objdisc.errors import InputError
from objdisc.runtime import code_cache


@pytest.fixture
def updates(monkeypatch):
    """The settings that are made, in a JAX that has none yet and is left unchanged."""
    made = {}
    unset = {"jax_compilation_cache_dir": None, "jax_num_cpu_devices": -1}
    monkeypatch.setattr(jax, "config", type("Config", (), {"values": unset})())
    jax.config.update = made.__setitem__
    monkeypatch.setattr(code_cache, "_tend_cache_entries", lambda: None)
    for name in list(os.environ):
        if name.startswith(("JAX_", "XLA_", "SLURM_", "CUDA_", "ROCR_")):
            monkeypatch.delenv(name)
    return made


@pytest.fixture
def joined(updates, monkeypatch):
    calls = []
    monkeypatch.setattr(jax.distributed, "initialize", lambda *a, **k: calls.append((a, k)))
    return calls


def test_the_cache_is_in_the_users_folder_unless_they_chose_one(updates, tmp_path, monkeypatch):
    monkeypatch.setattr(code_cache.platformdirs, "user_cache_path", lambda name: tmp_path / name)
    runtime.cache_compiled_code()
    assert updates.pop("jax_compilation_cache_dir") == str(tmp_path / "objdisc/compiled")
    jax.config.values["jax_compilation_cache_dir"] = "theirs"
    runtime.cache_compiled_code()
    assert "jax_compilation_cache_dir" not in updates


def test_the_cache_drops_its_oldest_entries_beyond_the_limit(updates, tmp_path, monkeypatch):
    monkeypatch.setattr(code_cache.platformdirs, "user_cache_path", lambda name: tmp_path)
    monkeypatch.setattr(code_cache, "CACHE_BYTES", 250)
    (folder := tmp_path / "compiled").mkdir()
    for name, day in {"a-cache": 3, "b-cache": 1, "c-cache": 2, "notes": 0}.items():
        (folder / name).write_bytes(bytes(100))
        os.utime(folder / name, (86_400 * day,) * 2)
    runtime.cache_compiled_code()
    assert sorted(path.name for path in folder.iterdir()) == ["a-cache", "c-cache", "notes"]


def test_a_torn_cache_entry_is_written_again_and_a_used_one_is_dated_in_silence(tmp_path):
    code = """
import os, pathlib, jax, numpy as np
from objdisc import runtime
runtime.cache_compiled_code()
events = []
jax.monitoring.register_event_listener(lambda event, **details: events.append(event))

def is_found():
    jax.clear_caches(), events.clear()
    assert float(jax.jit(lambda x: 2 * x)(np.float32(3))) == 6
    return "/jax/compilation_cache/cache_hits" in events

assert not is_found()
(entry,) = pathlib.Path(os.environ["JAX_COMPILATION_CACHE_DIR"]).iterdir()
for length in (entry.stat().st_size // 2, 0):
    os.truncate(entry, length)
    assert not is_found()
    os.utime(entry, (0, 0))
    assert is_found() and entry.stat().st_mtime > 0
"""
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
    environment["TF_CPP_MIN_LOG_LEVEL"] = "1"  # as in a user's script
    ended = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert ended.returncode == 0 and b"cpu_aot_loader" not in ended.stderr, ended.stderr


def test_an_unusable_cache_folder_is_done_without(updates, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(code_cache.platformdirs, "user_cache_path", lambda name: tmp_path / "file")
    runtime.cache_compiled_code()
    assert "jax_compilation_cache_dir" not in updates


@pytest.mark.parametrize(
    ("cores", "batch", "devices"), [(2, 4, 2), (3, 4, 2), (64, 4, 4), (4, 7, 1)]
)
def test_cores_become_devices_that_divide_the_batch(cores, batch, devices, updates, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(cores)), raising=False)
    runtime.use_cpu_cores(batch)
    assert updates == {"jax_num_cpu_devices": devices}


def test_a_users_device_count_is_kept(updates, monkeypatch):
    monkeypatch.setenv("XLA_FLAGS", "--xla_force_host_platform_device_count=3")
    runtime.use_cpu_cores(4)
    monkeypatch.delenv("XLA_FLAGS")
    jax.config.values["jax_num_cpu_devices"] = 1
    runtime.use_cpu_cores(4)
    assert updates == {}


def test_nothing_is_joined_unasked_even_under_slurm(joined, monkeypatch):
    monkeypatch.setenv("SLURM_STEP_NODELIST", "node[1-2]")
    monkeypatch.setenv("SLURM_NTASKS", "2")
    runtime.join_processes()
    assert joined == []
    runtime.join_processes("slurm")
    assert joined[0][1]["cluster_detection_method"] == "slurm"


def test_a_local_run_detects_nothing_and_listens_locally(joined, monkeypatch):
    monkeypatch.setenv("JAX_PROCESS_ID", "1")
    runtime.join_processes(None, "127.0.0.1:1234", 2)
    local = {"cluster_detection_method": "deactivate", "coordinator_bind_address": "127.0.0.1:1234"}
    assert joined == [(("127.0.0.1:1234", 2, 1), local | {"local_device_ids": [1]})]


@pytest.mark.parametrize(
    ("tasks", "task", "visible", "more", "expected"),
    [
        ("4(x2)", 3, "0,1,2,3", {}, [3]),
        ("1(x2)", 0, "0,1,2,3", {}, [0, 1, 2, 3]),
        ("4,2", 1, "4,5,6,7", {}, [2, 3]),
        ("4(x2)", 3, "3", {}, []),  # --gpu-bind
        ("2(x2)", 1, "2,3", {"SLURM_GPUS_PER_TASK": "2"}, []),
        ("2(x2)", 1, "2,3", {"SLURM_GPUS_ON_NODE": "4"}, []),
        ("1(x2)", 0, "", {}, []),
    ],
)
def test_slurms_tasks_share_their_nodes_gpus(
    tasks, task, visible, more, expected, joined, monkeypatch
):
    slurm = {"JOB_ID": 1, "STEP_NODELIST": "localhost", "NTASKS": 8, "PROCID": 7, "NODEID": 1}
    for name, value in (slurm | {"STEP_TASKS_PER_NODE": tasks, "LOCALID": task}).items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    for name, value in (more | {"CUDA_VISIBLE_DEVICES": visible}).items():
        monkeypatch.setenv(name, value)
    runtime.join_processes("slurm")
    chosen = joined[0][1]["local_device_ids"]
    detected = ClusterEnv.auto_detect_unset_distributed_params(None, None, None, chosen, "slurm", 1)
    assert detected[1:] == (8, 7, expected)  # JAX restricts nothing if the list is empty


@pytest.mark.parametrize(
    ("variable", "value", "expected"),
    [
        ("CUDA_VISIBLE_DEVICES", "0,1,2,3", [2, 3]),
        ("CUDA_VISIBLE_DEVICES", "1", []),
        ("JAX_LOCAL_DEVICE_IDS", "0", None),
    ],
)
def test_a_local_pair_shares_the_gpus(variable, value, expected, joined, monkeypatch):
    monkeypatch.setenv(variable, value)
    runtime.join_processes(None, "127.0.0.1:1234", 2, 1)
    assert joined[0][1]["local_device_ids"] == expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("slurm",), "srun"),
        ((None, "127.0.0.1:1234"), "--processes"),
        ((None, None, 2, 0), "--coordinator"),
        ((None, "127.0.0.1", 2, 0), "HOST:PORT"),
        ((None, "127.0.0.1:1234", 2, 2), "count them from 0"),
    ],
)
def test_incomplete_launch_lines_are_explained(arguments, message, joined):
    with pytest.raises(InputError, match=message):
        runtime.join_processes(*arguments)
    assert joined == []


def test_importing_changes_no_setting_and_starts_neither_devices_nor_orbax():
    code = """
import sys, jax
before = dict(jax.config.values)
import objdisc.runtime, objdisc.training.fit as fit
assert all(jax.config.values[name] == value for name, value in before.items())
assert "orbax.checkpoint" not in sys.modules
fit.default_training("paper")
jax.config.update("jax_num_cpu_devices", 3)  # raises once the devices have started
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
