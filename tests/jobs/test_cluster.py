"""A batch on real Dask workers, which these tests start on 127.0.0.1."""

import os
import queue
import sys
from pathlib import Path

import numpy as np
from distributed import LocalCluster, WorkerPlugin

import objdisc
from objdisc.evaluation.mask_scores import mean_iou
from objdisc.jobs.cluster import connect
from tests.jobs.stand_in import follow_drawn, noise, stand_in
from tests.pipeline.test_follow import film

LOOPBACK = "127.0.0.1"


def local_cluster(folder, **options):
    return LocalCluster(
        threads_per_worker=1,
        host=LOOPBACK,
        protocol="tcp",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
        local_directory=folder / "dask",
        **options,
    )


def die_once_while_writing(witness):
    """Have the first worker that takes `2.npy` kill itself, with half of the masks written."""

    def follow(model, video, options):
        findings = follow_drawn(model, video, options)

        def frames():
            for frame in findings.frames:
                if (video.name, frame.number) == ("2.npy", 4) and not witness.exists():
                    witness.write_text(str(os.getpid()))
                    os.kill(os.getpid(), 9)
                yield frame

        return findings._replace(frames=frames())

    stand_in().follow = follow


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}


def test_the_results_equal_a_serial_runs_though_a_worker_is_killed(command, family, tmp_path):
    class StandIn(WorkerPlugin):
        def setup(self, worker):
            os.chdir(tmp_path.parent)  # a worker has a working folder of its own
            die_once_while_writing(tmp_path / "killed")

    Path("videos").mkdir()
    for seed in range(5):
        np.save(f"videos/{seed}.npy", noise(seed))
    Path("videos/broken.npy").write_text("not an array")
    serial = command("discover", "videos", "--out", "serial")[:2]
    assert serial == (1, "6 videos: 5 done, 0 skipped, 1 failed.\n")

    with local_cluster(tmp_path, n_workers=2) as cluster:
        with cluster.get_client() as client:
            client.register_plugin(StandIn())
        on_cluster = ("--dask", cluster.scheduler_address)
        assert command("discover", "videos", "--out", "shared", *on_cluster)[:2] == serial
        assert int(Path("killed").read_text()) != os.getpid() and len(family.options_given) == 5
        assert contents("shared") == contents("serial")
        assert "5 skipped" in command("discover", "videos", "--out", "shared", *on_cluster)[1]
        assert command("discover", "videos/0.npy", "--out", "one", *on_cluster)[0] == 0
        assert contents("one") == contents("serial/0")


def test_the_loss_of_every_worker_is_told_and_the_next_one_takes_the_jobs(tmp_path, monkeypatch):
    warnings = queue.Queue()
    monkeypatch.setattr("objdisc.jobs.cluster.logger.warning", warnings.put)
    monkeypatch.setattr("objdisc.jobs.cluster._WATCH_SECONDS", 0.01)
    monkeypatch.setattr("objdisc.runtime.cache_compiled_code", lambda: None)
    with (
        local_cluster(tmp_path, n_workers=1, processes=False) as cluster,
        connect(cluster.scheduler_address) as run,
    ):
        cluster.scale(0)
        assert "has no workers left" in warnings.get(timeout=60)
        cluster.scale(1)
        assert list(run([(tmp_path / "done").touch])) == [(0, None)]
        assert (tmp_path / "done").exists() and warnings.empty()


def test_the_real_tracker_runs_on_a_worker(tmp_path):
    frames, truth = film(12, [lambda time: (15 + 6 * time, 30, 8)])
    np.save(clip := tmp_path / "disc.npy", frames)
    with local_cluster(tmp_path, n_workers=1) as cluster:
        address = cluster.scheduler_address
        scene = objdisc.discover(clip, out=tmp_path / "found", fast=True, dask=address)
    assert len(scene.ids) == 1 and mean_iou(truth, np.stack(list(scene.masks))) > 0.9


def test_a_missing_extra_is_named(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, message = command("discover", "a", "b", "--out", "out", "--dask", f"{LOOPBACK}:1")
    assert status == 1 and "[dask]" in message and not Path("out").exists()
