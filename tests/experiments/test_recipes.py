import csv
import itertools

import jax
import jax.numpy as jnp
import pytest

import objdisc
from experiments import ablations, benchmark, quick, recipe, shape_runs
from experiments.run import main
from objdisc.core.layers import Layers, occlude
from tests.toy import losses


def read_csv(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_quick_lowers_the_loss_and_beats_the_untrained_model(tmp_path, capsys):
    assert main(["--out", str(tmp_path), "--steps", "30", "--clips", "8"]) == 0
    logged = losses(tmp_path)
    assert len(logged) == 30
    assert sum(logged[-5:]) < 0.6 * sum(logged[:5])
    untrained, trained = read_csv(tmp_path / "scores.csv")
    assert float(trained["fg_ari"]) > float(untrained["fg_ari"]) + 0.1
    assert float(trained["psnr"]) > float(untrained["psnr"]) + 3
    assert str(tmp_path / "objects.png") in capsys.readouterr().out
    assert len(list((tmp_path / "validation").glob("*.png"))) == 4


def test_scores_are_measured_once_for_each_set_of_weights(tmp_path, monkeypatch):
    model, clips = objdisc.load("paper-k4"), objdisc.Shapes(2, "test")
    cell = shape_runs.score_once(clips, model, 2, tmp_path)
    assert sum(cell["psnr"]) / 10 == pytest.approx(cell["means"]["psnr"])
    untrained = shape_runs.score_once(clips, objdisc.paper_model(), 2, tmp_path)
    assert untrained["means"]["psnr"] < cell["means"]["psnr"]
    monkeypatch.setattr(shape_runs, "score_on", None)
    assert shape_runs.score_once(clips, model, 2, tmp_path) == cell
    monkeypatch.setattr(shape_runs, "score_on", lambda *arguments: "again")
    assert shape_runs.score_once(clips, model, 2, tmp_path, overwrite=True) == "again"


@pytest.mark.parametrize("changed", ["models/part.py", "weights/model.msgpack"])
def test_a_measurement_lasts_until_code_or_weights_change(changed, tmp_path, monkeypatch):
    source, path, count = tmp_path / "code" / changed, tmp_path / "score.json", itertools.count()
    source.parent.mkdir(parents=True)
    for text, expected in (("one", 0), ("one", 0), ("two", 1), ("two", 1)):
        source.write_text(text)
        monkeypatch.setattr(recipe, "CODE", recipe.fingerprint(tmp_path / "code"))
        assert recipe.remembered(path, count.__next__) == expected


@pytest.mark.parametrize("stored", ['{"means": 1}', "[1, 2]", '{"sta'])
def test_a_measurement_of_unknown_origin_is_made_again(stored, tmp_path):
    (tmp_path / "score.json").write_text(stored)
    assert recipe.remembered(tmp_path / "score.json", lambda: "new") == "new"


@pytest.mark.parametrize(
    ("devices", "asked", "batch"), [(2, None, 4), (3, None, 6), (8, None, 8), (8, 4, 4)]
)
def test_only_a_default_batch_grows_to_fit_the_devices(devices, asked, batch, monkeypatch):
    monkeypatch.setattr(jax, "device_count", lambda: devices)
    assert shape_runs.configured(quick.QUICK, recipe.Options(None, batch=asked)).batch == batch


def test_a_recipe_leaves_a_folder_of_other_files_alone(tmp_path, capsys):
    (tmp_path / "scores.csv").write_text("mine")
    command = ["--shipped", "--clips", "1", "--out", str(tmp_path)]
    assert main(command) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "scores.csv").read_text() == "mine"
    assert main([*command, "--overwrite"]) == 0
    assert main(command) == 0
    assert len(read_csv(tmp_path / "scores.csv")) == 2


def test_the_ablation_of_pairwise_occlusion_differs_only_for_soft_orders():
    layers = Layers(jax.random.uniform(jax.random.key(0), (3, 4, 4)), *[None] * 4)
    hard, soft = jnp.eye(3)[jnp.array([1, 2, 0])], jnp.full((3, 3), 1 / 3)
    assert jnp.allclose(
        ablations.permuted_gamma(layers, hard), occlude(layers.masks, hard), atol=1e-6
    )
    assert not jnp.allclose(
        ablations.permuted_gamma(layers, soft), occlude(layers.masks, soft), atol=0.1
    )


def test_operations_are_counted_through_loops():
    def repeat(matrix):
        return jax.lax.scan(lambda rows, _: (rows @ matrix, None), jnp.ones((2, 3)), length=5)

    assert benchmark.product_flops(jax.make_jaxpr(repeat)(jnp.eye(3)).jaxpr) == 5 * 2 * (2 * 3 * 3)
