"""What editors, type checkers and `--help` see of the package."""

import subprocess
import sys
from pathlib import Path

import objdisc

RELEASED = """
    discover load paper_model predict evaluate train step unroll InputError Model Part Result Scene
    Shapes soft_threshold order_masks gamma decompose warp compose gumbel_sinkhorn prediction_loss
    sparsity_loss concentration_loss consistency_loss decomposition_panel object_gallery
    consistency_probe animate
"""


def test_every_released_name_is_there():
    assert all(callable(getattr(objdisc, name)) for name in RELEASED.split())
    assert set(RELEASED.split()) <= set(dir(objdisc))


def test_an_editor_sees_the_signatures():
    import jedi

    script = jedi.Script("import objdisc\nobjdisc.discover(", project=jedi.Project(Path.cwd()))
    (signature,) = script.get_signatures()
    assert {"source", "stride"} <= {each.name for each in signature.params}
    assert (Path(objdisc.__file__).parent / "py.typed").exists()


def test_help_needs_no_jax():
    code = "import sys, objdisc.cli.main as m; m._parser(); sys.exit('jax' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
