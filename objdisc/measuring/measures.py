"""The tables of `objdisc measure`."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from natsort import natsorted

from objdisc.measuring.arenas import arenas_of
from objdisc.measuring.bins import binned, require_few_enough
from objdisc.measuring.calibration import Calibration
from objdisc.measuring.crossings import crossings, directions
from objdisc.measuring.motion import Motion, mean_speed
from objdisc.measuring.pairs import pairs
from objdisc.measuring.regions import Regions
from objdisc.measuring.thresholds import Thresholds
from objdisc.measuring.trajectories import in_first_scene
from objdisc.measuring.zones import Presence, presences

Tables = dict[str, np.ndarray]  # structured arrays, by the names of their files

IN_ZONE = "seconds_in_"  # begins the name of each zone's column
_COLUMNS = {
    "objects": "id seconds distance mean_speed unit first_seen last_seen seconds_still arena",
    "zones": "zone id seconds entries",
    "crossings": "line id seconds direction",
    "totals": "region event count seconds",
    "visits": "zone id enter leave seconds arena",
    "bins": "id start end distance mean_speed seconds_still seconds unit arena",
    "pairs": "id other_id mean_distance seconds_touching seconds unit arena",
    "arenas": "arena objects seconds distance mean_speed seconds_still unit",
}
TABLES = tuple(_COLUMNS)
_TYPES = {
    **dict.fromkeys(["id", "other_id", "entries", "count", "objects"], int),
    **dict.fromkeys(["unit", "arena", "zone", "line", "direction", "region", "event"], object),
}


class _FourTables(NamedTuple):
    objects: np.ndarray
    zones: np.ndarray
    crossings: np.ndarray
    totals: np.ndarray


class Measures(_FourTables):
    """The files of `measures/` as structured arrays, which `pandas.DataFrame` accepts.

    It unpacks as `objects, zones, crossings, totals`. The other tables go by their names alone.
    """

    visits: np.ndarray
    bins: np.ndarray
    pairs: np.ndarray
    arenas: np.ndarray

    @classmethod
    def of(cls, tables: Tables) -> "Measures":
        measures = cls(*(tables[name] for name in cls._fields))
        vars(measures).update({name: tables[name] for name in TABLES if name not in cls._fields})
        return measures


def tabulate(
    motions: list[Motion], regions: Regions, calibration: Calibration, thresholds: Thresholds
) -> Tables:
    """Return the measures of these objects."""
    trajectories, unit = [motion.trajectory for motion in motions], calibration.unit
    zones, on_ground = regions.zones(), in_first_scene(trajectories)
    in_zones = presences(zones, on_ground)
    crossed = sorted(crossings(regions.having("line"), on_ground), key=lambda row: row[2])
    arena = defaultdict(str, arenas_of(regions, on_ground, in_zones))
    presences_of = defaultdict(list)
    for each in in_zones:
        presences_of[each.id].append(each)

    rows = {
        "objects": [_object_row(each, unit, arena[each.trajectory.id]) for each in motions],
        "zones": [(each.zone, each.id, each.seconds, each.entries) for each in in_zones],
        "crossings": crossed,
        "totals": _totals(regions, in_zones, crossed),
        "visits": sorted(
            (
                (each.zone, each.id, *visit, arena[each.id])
                for each in in_zones
                for visit in each.visits()
            ),
            key=lambda row: row[2],
        ),
        "pairs": [
            (one, other, *measures, unit, arena[one])
            for one, other, *measures in pairs(trajectories, calibration, thresholds)
            if arena[one] == arena[other] or "" in (arena[one], arena[other])
        ],
    }
    return {
        **{name: np.array(rows[name], _columns(name)) for name in rows},
        "bins": _bins(motions, zones, presences_of, arena, unit, thresholds.bins),
        "arenas": _arenas(motions, zones, presences_of, arena, unit),
    }


def _columns(table: str, zones: Iterable[str] = ()) -> np.dtype:
    names = [*_COLUMNS[table].split(), *(IN_ZONE + zone for zone in zones)]
    return np.dtype([(name, _TYPES.get(name, float)) for name in names])


def _sums(motions: list[Motion]) -> tuple[float, float, float, float]:
    """Return the seconds in view, the distance, the mean speed and the seconds still."""
    seconds = sum(each.trajectory.joined("durations").sum() for each in motions)
    distance, elapsed, still = np.sum(
        [[each.distance.sum(), each.elapsed.sum(), each.still.sum()] for each in motions], axis=0
    )
    return seconds, distance, float(mean_speed(distance, elapsed)) if elapsed else 0.0, still


def _object_row(motion: Motion, unit: str, arena: str) -> tuple:
    seconds, distance, speed, still = _sums([motion])
    first, last = motion.trajectory.joined("seconds")[[0, -1]]
    return motion.trajectory.id, seconds, distance, speed, unit, first, last, still, arena


def _totals(regions: Regions, in_zones: list[Presence], crossed: list[tuple]) -> list[tuple]:
    """Sum over the objects, with a row even for a region that none of them met."""
    seconds = {roi.label: 0.0 for roi in regions.having("zone")}
    entries = dict.fromkeys(seconds, 0)
    for each in in_zones:
        seconds[each.zone] += each.seconds
        entries[each.zone] += each.entries
    ways = Counter(
        {(roi.label, way): 0 for roi in regions.having("line") for way in directions(roi).flat}
    )
    ways.update((line, way) for line, _, _, way in crossed)
    return [
        *((zone, "entries", entries[zone], seconds[zone]) for zone in seconds),
        *((line, way, count, np.nan) for (line, way), count in ways.items()),
    ]


def _bins(
    motions: list[Motion],
    zones: Iterable[str],
    presences_of: Mapping[int, list[Presence]],
    arena: Mapping[int, str],
    unit: str,
    width: float | None,
) -> np.ndarray:
    parts = [np.zeros(0, _columns("bins", zones))]
    if width is None:
        return parts[0]
    require_few_enough(motions, width, len(parts[0].dtype.descr))
    for motion in motions:
        id_ = motion.trajectory.id
        columns, in_zones = binned(motion, presences_of[id_], width)
        columns |= {IN_ZONE + zone: seconds for zone, seconds in in_zones.items()}
        part: np.ndarray = np.zeros(len(columns["start"]), parts[0].dtype)
        part["id"], part["unit"], part["arena"] = id_, unit, arena[id_]
        for name, values in columns.items():
            part[name] = values
        parts.append(part)
    return np.concatenate(parts)


def _arenas(
    motions: list[Motion],
    zones: Iterable[str],
    presences_of: Mapping[int, list[Presence]],
    arena: Mapping[int, str],
    unit: str,
) -> np.ndarray:
    """Sum over the objects of each arena. An arena itself gets no column as a zone."""
    dwellers = defaultdict(list)
    for motion in motions:
        if name := arena[motion.trajectory.id]:
            dwellers[name].append(motion)
    zones, rows = [zone for zone in zones if zone not in dwellers], []
    for name in natsorted(dwellers):
        seconds = dict.fromkeys(zones, 0.0)
        for motion in dwellers[name]:
            for each in presences_of[motion.trajectory.id]:
                if each.zone in seconds:
                    seconds[each.zone] += each.seconds
        rows.append((name, len(dwellers[name]), *_sums(dwellers[name]), unit, *seconds.values()))
    return np.array(rows, _columns("arenas", zones))
