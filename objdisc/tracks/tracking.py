"""From the table of a whole video's candidates to its tracks."""

import dataclasses
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from objdisc.core import boxes
from objdisc.tracks import costs, phantoms, wholes
from objdisc.tracks.blobs import Blobs
from objdisc.tracks.candidates import Candidates, Neighbours, Recording, carried
from objdisc.tracks.close_calls import Doubt, close_calls
from objdisc.tracks.detections import BLOB
from objdisc.tracks.individuals import individuals
from objdisc.tracks.linking import Linked, link
from objdisc.tracks.meetings import after_meetings
from objdisc.tracks.presence import Presence
from objdisc.tracks.smoothing import path_through, steadiness
from objdisc.tracks.track import Track, coasted, fitting
from objdisc.tracks.tracklets import Chain, chains_of, last_of_chain
from objdisc.tracks.votes import first_candidates

CHECKS = (1, 2)  # the rounds of each linking after which the candidates are made whole
# A camera that follows its subject shows things unlike those that were drawn, so there the votes
# must be this sure to prevail over the blobs.
SURE_OF_A_SUBJECT = 0.75
BRIEF_CLIP = 12  # frames, in which a slow or late object cannot be told from a phantom
SIGNIFICANT = 2.5  # standard deviations by which births outnumber deaths, where things divide


class Linkage(NamedTuple):
    """The tracks in order of their start. Ids count from 1, as they are first seen."""

    tracks: list[Track]
    parents: dict[int, int]
    close_calls: list[Doubt]
    seem_to_divide: bool = False  # although they were not allowed to

    def at_most(self, slots: int) -> "Linkage":
        """Keep the tracks that `slots` hold at once, and number them anew."""
        kept = fitting(self.tracks, slots)
        ids = {old: new for new, old in enumerate(sorted({0, *(track.id for track in kept)}))}
        return self._replace(
            tracks=[dataclasses.replace(track, id=ids[track.id]) for track in kept],
            parents={ids[a]: ids[b] for a, b in self.parents.items() if a in ids and b in ids},
            close_calls=[
                call._replace(id=ids[call.id], other_id=ids[call.other_id])
                for call in self.close_calls
                if call.id in ids and call.other_id in ids
            ],
        )


def find_tracks(
    table: np.ndarray,
    recording: Recording,
    objects: int | None = None,
    min_size: float = 0.0,
    divide: bool = False,
) -> Linkage:
    """Link a table of detections. `objects` is the number of individuals, if that is known."""
    table = table.copy()
    is_blob = table["kind"] == BLOB
    table["blob"] = (np.cumsum(is_blob) - 1)[np.arange(len(table)) + table["blob"]]
    if not is_blob.any():
        return Linkage([], {}, [])
    doubtful, voted = wholes.DOUBTFUL, first_candidates(table)
    if followed := _follows_a_subject(table[is_blob], recording):
        recording, doubtful = recording.steady(), SURE_OF_A_SUBJECT
        voted = voted[voted["score"] > doubtful]
    blobs = Blobs(Candidates(table[is_blob], recording))

    seen = Candidates(voted, recording)
    for rounds in CHECKS:
        chains = link(seen, blobs, divide, rounds).explanation.chains() if len(seen) else []
        chains = [rows for rows in chains if len(rows) > 2]
        followers = phantoms.followers(seen, chains, Presence(seen, chains, blobs))
        seen = Candidates(wholes.made_whole(seen, chains, followers, blobs, doubtful), recording)
    if not len(seen):
        return Linkage([], {}, [])
    linked = link(seen, blobs, divide)
    chains = _real(seen, linked, blobs, min_size, followed)
    following = after_meetings(seen, chains, linked.explanation.following, linked.costs, blobs)
    linked = linked._replace(explanation=linked.explanation._replace(following=following))
    chains = chains_of(following, np.sort(np.concatenate([np.zeros(0, int), *chains])))

    dealt = individuals(seen, chains, linked.costs, objects or len(chains))
    ids, tracks, frames = np.zeros(len(seen), int), [], steadiness(seen, chains)
    dealt.sort(key=lambda stays: (seen.time[stays[0][0]], *seen.centre[stays[0][0]]))
    for id_, stays in enumerate(dealt, 1):
        for rows in stays:
            ids[rows] = id_
            path = path_through(seen, rows, frames, linked.costs.motion.dart_limit, blobs)
            tracks.append(_track(id_, seen.time[rows], path, recording))
    families = [family for family in ids[linked.explanation.families].T.tolist() if all(family)]
    return Linkage(
        tracks=coasted(tracks, recording.limits.tolist(), recording.size),
        parents={daughter: mother for mother, *two in families for daughter in two},
        close_calls=close_calls(seen, linked, ids),
        seem_to_divide=not divide and _multiplying(seen, linked, ids > 0),
    )


def _real(
    seen: Candidates, linked: Linked, blobs: Blobs, min_size: float, followed: bool
) -> list[Chain]:
    """Return the tracks that are neither phantoms nor too small."""
    in_families = set(last_of_chain(linked.explanation.following)[linked.explanation.families].flat)

    def without(chains: list[Chain], marked: Bool[np.ndarray, " tracks"]) -> list[Chain]:
        return [
            rows
            for rows, mark in zip(chains, marked, strict=True)
            if rows[-1] in in_families or not mark
        ]

    chains = [
        rows
        for rows in linked.explanation.chains()
        if np.median(boxes.area(seen.table["box"][rows])) >= min_size**2
    ]
    if len(seen.recording.cameras) <= BRIEF_CLIP:
        return chains
    if chains:
        chains = without(chains, phantoms.flickers(seen, chains, linked.costs.evidence))
    chains = without(chains, phantoms.followers(seen, chains, Presence(seen, chains, blobs)))
    if followed:  # a subject keeps its place in the frame, as a mark would
        return chains
    return without(chains, phantoms.marks(seen, chains, Presence(seen, chains, blobs)))


def _multiplying(seen: Candidates, linked: Linked, real: Bool[np.ndarray, " rows"]) -> bool:
    """Tell whether more things appear in mid-view than vanish there, as hiding cannot explain."""
    inside = real & ~costs.at_border(seen, linked.costs.motion.step)
    births, deaths = ((each & inside).sum() for each in linked.explanation.ends(seen))
    return bool(births - deaths > SIGNIFICANT * np.sqrt(births + deaths))


def _follows_a_subject(blobs: np.ndarray, recording: Recording) -> bool:
    """Tell whether the larger blobs are steadier in the frame than on the ground."""
    areas = boxes.area(blobs["box"])
    large, steps = blobs[areas >= min(areas.mean(), areas.max())], []
    for view in (recording.steady(), recording):
        seen = Candidates(large, view)
        old, new = Neighbours(seen.time, seen.centre).nearest(seen.time + 1, seen.centre, 1)
        ways = np.hypot(*(seen.centre[new] - seen.centre[old]).T) / seen.size[old]
        steps.append(np.median(ways) if len(ways) else 0)
    return bool(steps[0] < 0.9 * steps[1])


def _track(id_: int, found: np.ndarray, path: np.ndarray, recording: Recording) -> Track:
    """Return a path over the ground as boxes in each frame's own pixels."""
    times, corner = np.arange(found[0], found[-1] + 1), np.array(recording.size[::-1])
    box = carried(path, np.linalg.inv(recording.cameras[times]))
    low = box[:, :2].clip(0, corner - 1)
    box = np.hstack([low, box[:, 2:].clip(low + 1, corner)])
    return Track(id_, int(found[0]), box, np.isin(times, found))
