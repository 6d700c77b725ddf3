"""Draw the paper's three pictures, and an animation, from the shipped weights.

Command: python -m experiments.run figures
Time: about a minute on two cores.
Expect: whole objects in every layer, except where a clip has more objects than slots.
"""

from experiments.grid import COUNTS
from experiments.recipe import Options
from objdisc.drawing.shapes import Shapes
from objdisc.export.figures import animate, consistency_probe, decomposition_panel, object_gallery
from objdisc.export.sheets import arrange
from objdisc.models.prediction import predict
from objdisc.models.store import load


def run(options: Options) -> None:
    """Run the recipe. The seed picks the test clips."""
    clips = {
        objects: Shapes(objects, "test").clips(range(options.seed, options.seed + 3)).frames
        for objects in COUNTS
    }
    results = [
        [predict(load(f"paper-k{slots}"), clips[objects]) for objects in COUNTS] for slots in COUNTS
    ]
    titles = [[f"{slots} slots, {objects} objects" for objects in COUNTS] for slots in COUNTS]
    pictures = {
        "decomposition.png": decomposition_panel(results[1][1]),
        "gallery.png": object_gallery(results, titles),
        "consistency.png": arrange(
            [[(titles[i][i], consistency_probe(results[i][i]))] for i in range(len(COUNTS))]
        ),
    }
    for name, picture in pictures.items():
        picture.save(options.out / name)
    animate(results[-1][-1], options.out / "layers.gif")
    print(*(options.out / name for name in (*pictures, "layers.gif")), sep="\n")
