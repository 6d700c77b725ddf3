"""The Cell Tracking Challenge's folder: `mask000.tif`, … and `res_track.txt`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile

from objdisc.errors import InputError
from objdisc.folders import claim
from objdisc.results import destination
from objdisc.results.masks import LARGEST_ID, Masks
from objdisc.results.replacing import replace_files

_TRACKS = "res_track.txt"
_SOFTWARE = "objdisc-ctc 1: model-labelled"


@dataclass
class _Track:
    """The Challenge allows no gap in a track, so an id that comes back is its own daughter."""

    label: int
    first: int
    last: int
    parent: int


def write_ctc(
    out: Path, masks: Masks, parents: Mapping[int, int], last_id: int, overwrite: bool
) -> None:
    """Replace the Challenge's files in `out`, and leave any others."""
    if not overwrite and (out / _TRACKS).exists() and not _is_ctc_export(out):
        raise InputError(
            f"{out} holds tracks that are not an earlier export; "
            "choose an empty folder or pass --overwrite."
        )
    with claim(out, marker=_TRACKS, overwrite=overwrite), destination.stage(out) as staged:
        tracks = _write_masks(staged, masks, parents, last_id)
        rows = (f"{each.label} {each.first} {each.last} {each.parent}\n" for each in tracks)
        (staged / _TRACKS).write_text("".join(rows), encoding="ascii")
        replace_files(staged, out, {_TRACKS, *_mask_names(out), *_mask_names(staged)})


def _write_masks(
    folder: Path, masks: Masks, parents: Mapping[int, int], last_id: int
) -> list[_Track]:
    digits = max(3, len(str(len(masks) - 1)))
    tracks: list[_Track] = []
    latest: dict[int, _Track] = {}  # of each id
    labels, last_label = np.arange(LARGEST_ID + 1, dtype=np.uint16), last_id
    for time, mask in enumerate(masks):
        ids = np.unique(mask[mask > 0]).tolist()
        for id_ in ids:
            if id_ in latest and latest[id_].last == time - 1:
                latest[id_].last = time
                continue
            if id_ in latest:
                last_label += 1
                _require_label(last_label)
                labels[id_], parent = last_label, latest[id_].label
            else:
                mother = latest.get(parents.get(id_, 0))
                parent = mother.label if mother else 0
            latest[id_] = _Track(int(labels[id_]), time, time, parent)
            tracks.append(latest[id_])
        path = folder / f"mask{time:0{digits}d}.tif"
        tifffile.imwrite(path, labels[mask], compression="lzw", software=_SOFTWARE, metadata=None)

    ends = {track.label: track.last for track in tracks}
    for track in tracks:
        if ends.get(track.parent, -1) >= track.first:  # as after an edit; the Challenge forbids it
            track.parent = 0
    return sorted(tracks, key=lambda track: track.label)


def _require_label(label: int) -> None:
    if label > LARGEST_ID:
        raise InputError(
            f"The tracks have more than the {LARGEST_ID:,} pieces that the Challenge's masks hold; "
            "run discover on parts of the video, with --start and --end."
        )


def _mask_names(folder: Path) -> list[str]:
    return [path.name for path in folder.iterdir() if re.fullmatch(r"mask\d{3,}\.tif", path.name)]


def _is_ctc_export(folder: Path) -> bool:
    try:
        with tifffile.TiffFile(folder / min(_mask_names(folder))) as tiff:
            return tiff.pages.first.software == _SOFTWARE
    except (OSError, ValueError):
        return False
