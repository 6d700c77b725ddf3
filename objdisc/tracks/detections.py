"""The table of candidate objects that the linker reads: a row for each, in order of time."""

import numpy as np

# A candidate is the box that some cells vote for, a blob of connected foreground, or a blob of
# only the foreground that lies outside all firm boxes.
VOTED, BLOB, LEFT_OVER = range(3)

BANDS = (0.2, 0.45, 0.75)  # of a box's height: where its colours are taken
SLICES = 4  # from tail to head, in which its contrast is taken
MASK_SIDE = 8

DETECTION = np.dtype(
    [
        ("time", "i4"),
        ("kind", "u1"),
        ("box", "f4", 4),  # hidden parts included
        ("score", "f4"),  # from 0 to 1
        ("fill", "f4"),  # the share of the box that voted for it
        ("blob", "i4"),  # the row of the blob that holds most of it, less its own row
        # The rest is measured on its pixels.
        ("area", "f4"),
        ("mask", "u1", MASK_SIDE),  # a bit for each cell of a grid over the box
        ("centroid", "f4", 2),
        ("axes", "f2", 2),  # standard deviations along its length and across it
        ("heading", "f2"),  # the angle of its length, toward the heavier end
        ("contrast", "f2"),  # with the background, from 0 to 1
        ("brightening", "f2"),  # from −1 if it is all darker than the background, to 1
        ("see_through", "f2"),  # the correlation of its fine texture with the background's
        ("colours", "f2", 3 * len(BANDS)),
        ("variation", "f2", 3),  # of each colour
        ("profile", "f2", SLICES),  # each slice's share of its contrast
    ]
)
