"""How far falls can be told from other movement at the packet rate of a bedside board. Not in the product."""

from collections.abc import Callable, Iterator

import numpy as np
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from benchmarks.accuracy._fall_shapes import Movement, kernel_features, movements
from benchmarks.common import Table, truth
from benchmarks.loaders.bedside import bundle_of, capture, esp32_clip, espectre, thinned
from sensing import Bundle
from sensing.arrays import Bools, Floats

SET_ASIDE = ("s4", "s8", "s13", "s17", "s23")
FALSE_SHARE = 0.02

# For each recording: its movements × views × features.
_Features = list[Floats]


def _acted(file: str) -> Bundle:
    return esp32_clip("falls-esp32", file)


def _at_30_a_second(bundle: Bundle) -> Bundle:
    link = bundle.links[0]
    kept = np.arange(len(link.time_s)) % 5 % 2 == 0
    return bundle_of(link.time_s[kept], link.read(0, len(kept))[kept])


def _other_rooms() -> Iterator[Bundle]:
    for row in truth("bedroom-esp32"):
        if row["state"] == "walking":
            yield capture("bedroom-esp32", row["file"])
    yield from (espectre(row["file"]) for row in truth("motion-esp32-espectre") if row["label"] != "quiet")
    yield from (capture("walking-intel5300", row["file"]) for row in truth("walking-intel5300"))


def _by_shape(examples: list[list[Movement]]) -> Callable[[list[list[Movement]]], _Features]:
    levels_from = np.array([each[0].courses[0] for each in examples[:20]])

    def features(recordings: list[list[Movement]]) -> _Features:
        courses = np.array([each.courses for found in recordings for each in found])
        rows = kernel_features(courses.reshape(-1, *courses.shape[2:]), levels_from)
        return np.split(
            rows.reshape(*courses.shape[:2], -1), np.cumsum([len(each) for each in recordings])[:-1]
        )

    return features


def _by_strength(recordings: list[list[Movement]]) -> _Features:
    return [np.array([[each.strength] for each in found]) for found in recordings]


def _fit(features: _Features, is_fall: Bools, chosen: Bools) -> Pipeline:
    quickest = np.array([features[index][0] for index in np.flatnonzero(chosen)])
    labels = np.repeat(is_fall[chosen], quickest.shape[1])
    return make_pipeline(StandardScaler(), SVC(C=3)).fit(np.concatenate(quickest), labels)


def _scores(model: Pipeline, features: _Features) -> Floats:
    """A recording is as like a fall as its likest movement."""
    return np.array([max(model.decision_function(views).mean() for views in each) for each in features])


def _each_person_left_out(features: _Features, is_fall: Bools, people: np.ndarray, among: Bools) -> Floats:
    scores = np.zeros(len(people))
    for person in np.unique(people[among]):
        own = np.flatnonzero(people == person)
        scores[own] = _scores(_fit(features, is_fall, among & (people != person)), [features[i] for i in own])
    return scores[among]


def _share(hits: Bools) -> str:
    return f"{hits.sum()} of {len(hits)} ({hits.mean():.0%})"


def _row(name: str, scores: Floats, is_fall: Bools, threshold: float) -> list[str]:
    return [
        name,
        _share(scores[is_fall] > threshold),
        _share(scores[~is_fall] > threshold),
        f"{np.mean(scores[~is_fall] >= np.quantile(scores[is_fall], 0.2, method='lower')):.0%}",
        f"{roc_auc_score(is_fall, scores):.2f}",
    ]


def tables() -> list[Table]:
    rows = truth("falls-esp32")
    people, is_fall = (
        np.array([row["person"] for row in rows]),
        np.array([row["activity"] == "fall" for row in rows]),
    )
    aside = np.isin(people, SET_ASIDE)
    found = [movements(_acted(row["file"]).links[0]) for row in rows]
    by_shape = _by_shape([each for each, is_aside in zip(found, aside, strict=True) if not is_aside])

    def trained(features: _Features) -> tuple[Pipeline, Floats, float]:
        in_view = _each_person_left_out(features, is_fall, people, ~aside)
        threshold = float(np.quantile(in_view[~is_fall[~aside]], 1 - FALSE_SHARE, method="higher"))
        return _fit(features, is_fall, ~aside), in_view, threshold

    shapes, strengths = by_shape(found), _by_strength(found)
    model, in_view, threshold = trained(shapes)
    control, _, control_threshold = trained(strengths)
    slower = by_shape(
        [movements(_at_30_a_second(_acted(rows[i]["file"])).links[0]) for i in np.flatnonzero(aside)]
    )
    walks = _scores(model, by_shape([movements(thinned(each, 50).links[0]) for each in _other_rooms()]))
    return [
        Table(
            "Falls from WiFi at 30 to 50 packets a second (not shipped)",
            ["Recordings", "Falls found", "Others taken for a fall", "The same, to find 80%", "AUC"],
            [
                _row("Set aside, 50 a second", _scores(model, shapes)[aside], is_fall[aside], threshold),
                _row("Set aside, thinned to 30", _scores(model, slower), is_fall[aside], threshold),
                _row("In view, each person left out in turn", in_view, is_fall[~aside], threshold),
                _row(
                    "Set aside, by strength alone",
                    _scores(control, strengths)[aside],
                    is_fall[aside],
                    control_threshold,
                ),
                ["Walking and moving in other rooms", "", _share(walks > threshold), "", ""],
                ["Needed to ship", "80%", "2%, and none in other rooms", "2%", ""],
            ],
            "Acted falls against walking, sitting down, lying down and getting up: falls-esp32, one room, "
            f"20 s a recording. {', '.join(SET_ASIDE)} were set aside, and scored once. The features, the "
            "classifier and the threshold were chosen on the other nine, among some 25 variants, so their "
            "row flatters. Strength tells where somebody was, and is not in the method; its row shows what "
            "the spot alone may give away. The other rooms are bedroom-esp32, motion-esp32-espectre and "
            "walking-intel5300, thinned to about 50 a second. "
            "[The method](methods/radio-gait.md#what-wifi-can-and-cannot-do-about-falls).",
        )
    ]
