"""Score the linker on twelve public scenes, also mirrored, at stride 2 and reversed.

Command: python -m experiments.run scoreboard
Time: about 15 minutes on two cores. The stages' results are kept in --out, so after a change to
objdisc/tracks it takes about a minute. It needs the public scenes in OBJDISC_DATA.
Expect: the figures in docs/scores.md.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

import objdisc
from experiments import forms, link_scores, public_scenes
from experiments.public_scenes import Tracked
from experiments.questions import idf1_by_questions
from experiments.recipe import Options, Row, report
from objdisc.core import boxes
from objdisc.core.canvas import Size
from objdisc.evaluation import track_scores
from objdisc.evaluation.track_scores import Tracks
from objdisc.models.model import Model
from objdisc.pipeline import tracker
from objdisc.pipeline.cache import Cache
from objdisc.pipeline.options import NO_OPTIONS
from objdisc.reading.fingerprints import content_hash
from objdisc.tracks.track import Track

QUESTIONS = (0, 1, 2, 5, 10, 20)  # for each scene, after which IDF1 is given


class Scored(NamedTuple):
    """One form of one scene."""

    mota: float
    idf1: float
    switches: int
    pointed_at: int  # of those switches, by the first rows of uncertain.csv
    division_f1: float | None
    answered: list[float]  # IDF1 after each number of questions; only in the plain form


def run(options: Options) -> None:
    """Run the recipe."""
    if not (data := public_scenes.folder()):
        return
    model, results = objdisc.load("tracker"), dict[str, dict[str, Scored]]()
    for name, rules in public_scenes.TRACKED.items():
        if (scene := data / name).exists():
            print(name, file=sys.stderr)
            results[scene.name] = {
                form: score_form(model, scene, rules, form, options.out / "stages")
                for form in forms.FORMS
                if not (rules.divides and form == forms.REVERSED)
            }
    report(_by_scene(results), options.out / "scoreboard.csv")
    report(_by_questions(results), options.out / "questions.csv")


def score_form(model: Model, scene: Path, rules: Tracked, form: str, stages: Path) -> Scored:
    """Track a scene in one form, as far as `stages` lacks the results, and score the tracks."""
    source = public_scenes.input_of(scene)
    video, options = forms.open_form(source, form), NO_OPTIONS._replace(divide=rules.divides)
    cache = Cache(stages / scene.name / form, content_hash(source))
    foreground, _, linkage = tracker.track(model, video, options, cache)

    size, frames = (video.height, video.width), foreground.numbers + 1
    frames = frames[::-1] if form == forms.REVERSED else frames
    rows = mot_rows(linkage.tracks, frames, foreground.size, size)
    if form == forms.MIRRORED:
        rows[:, 2] = video.width + 2 - rows[:, 2] - rows[:, 4]
    truth, found = link_scores.rows_that_count(scene, rules, rows, size, video.stride)
    calls = [
        (int(frames[time]), id_, other_id or None, reason)
        for time, id_, other_id, reason, _ in linkage.close_calls
    ]

    switches = track_scores.match_over_time(truth, found, rules.radius)[1]
    labelled = [call for call in calls if call[0] <= truth[:, 0].max()]
    answered = []
    if form == forms.PLAIN:
        shown = {None, *found[:, 1].tolist()}
        asked = [call for call in labelled if shown.issuperset(call[1:3])]
        answered = idf1_by_questions(truth, found, rules.radius, asked, QUESTIONS[-1])
    return Scored(
        mota=track_scores.mota(truth, found, rules.radius),
        idf1=track_scores.idf1(truth, found, rules.radius),
        switches=len(switches),
        pointed_at=link_scores.switches_pointed_at(
            switches, [call[:3] for call in labelled], video.stride
        ),
        division_f1=link_scores.division_f1(scene, rules, rows, linkage.parents)
        if rules.divides
        else None,
        answered=answered,
    )


def mot_rows(tracks: list[Track], frames: np.ndarray, working: Size, size: Size) -> Tracks:
    """Return what tracks.txt would hold. `frames` gives the number of each time, counted from 1."""
    zoom, rows = np.tile(np.divide(size, working)[::-1], 2), [np.zeros((0, 6))]
    for track in tracks:
        box, ids = track.boxes * zoom, np.full(len(track.boxes), track.id)
        rows.append(np.c_[frames[track.start : track.end], ids, box[:, :2] + 1, boxes.extent(box)])
    return np.concatenate(rows)


def _by_scene(results: dict[str, dict[str, Scored]]) -> list[Row]:
    """Return MOTA / IDF1 in each form, with their mean and their range over the forms."""

    def text(pair: np.ndarray) -> str:
        return " / ".join(f"{value:.3f}" for value in pair)

    def row(name: str, pairs: dict[str, np.ndarray], scored: list[Scored]) -> Row:
        divisions = [f"{each.division_f1:.3f}" for each in scored if each.division_f1 is not None]
        return {
            "scene": name,
            **{form: text(pair) for form, pair in pairs.items()},
            "mean": text(np.mean(list(pairs.values()), 0)),
            "spread": text(np.ptp(list(pairs.values()), axis=0)),
            "switches": sum(each.switches for each in scored),
            "pointed at": sum(each.pointed_at for each in scored),
            "divisions' F1": ", ".join(divisions),
        }

    rows = [
        row(name, {form: np.array(each[:2]) for form, each in own.items()}, list(own.values()))
        for name, own in results.items()
    ]
    means = {
        form: np.mean([own[form][:2] for own in results.values() if form in own], 0)
        for form in forms.FORMS
    }
    return [*rows, row("mean", means, [each for own in results.values() for each in own.values()])]


def _by_questions(results: dict[str, dict[str, Scored]]) -> list[Row]:
    curves = [own[forms.PLAIN].answered for own in results.values()]
    return [
        {
            "questions": count,
            "mean IDF1": float(np.mean([each[: count + 1][-1] for each in curves])),
        }
        for count in QUESTIONS
    ]
