import jax
import pytest

from objdisc.models import store
from objdisc.training.examples import EXAMPLES
from tests.toy import examples_of_videos, train_toy


@pytest.fixture(scope="module")
def toy_setup():
    """Let the toy model be loaded, and compile it without optimising: it hardly runs."""
    before = jax.config.values["jax_disable_most_optimizations"]
    jax.config.update("jax_disable_most_optimizations", True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(store.FAMILIES, "toy", "tests.toy:TOY")
        patch.setitem(EXAMPLES, "toy", examples_of_videos)
        yield
    jax.config.update("jax_disable_most_optimizations", before)


@pytest.fixture(scope="module")
def unbroken(toy_setup, tmp_path_factory):
    """The folder and the model of a run that nothing disturbed."""
    out = tmp_path_factory.mktemp("unbroken")
    return out, train_toy(out, validate=lambda model, step, path: {"score": step / 10})
