"""Score a chain's beats and classes on the MIT-BIH Arrhythmia Database."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from processing.evaluation.scoring import Score, score_beats
from processing.maternal.result import MaternalBeats
from processing.signals import Floats, SignalSource
from tools.maternal.records import (
    AAMI,
    NOISE_DB,
    NOISE_RECORDS,
    TOLERANCE_S,
    Record,
    with_noise,
)

Chain = Callable[[SignalSource], MaternalBeats]


@dataclass(frozen=True)
class BeatScores:
    """A beat that was missed, or invented, counts against its class too."""

    peaks: Score = field(default_factory=Score)
    ventricular: Score = field(default_factory=Score)
    supraventricular: Score = field(default_factory=Score)
    fusion_as_ventricular: int = 0
    """Of the false ventricular beats, those labelled F or Q, which ANSI/AAMI EC57 does not count."""
    right: int = 0
    """The beats that were found and given their own class."""

    def __add__(self, other: "BeatScores") -> "BeatScores":
        return BeatScores(
            *(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    @property
    def accuracy(self) -> float:
        return 100 * self.right / (self.peaks.matched + self.peaks.missed + self.peaks.false)


def score_record(record: Record, found: MaternalBeats) -> BeatScores:
    classes = np.array(found.classes or (), dtype=str)

    def score(labelled: Iterable[str], given: Iterable[str]) -> Score:
        labelled_s = record.beats_s[np.isin(record.classes, list(labelled))]
        found_s = found.beats_s[np.isin(classes, list(given))]
        return score_beats(labelled_s, found_s, tolerance_s=TOLERANCE_S, unscored=record.flutter)

    by_class = {name: score(name, name) for name in AAMI}
    right = sum(one.matched for one in by_class.values())
    return BeatScores(score(AAMI, AAMI), by_class["V"], by_class["S"], score("FQ", "V").matched, right)


def report(chains: Iterable[tuple[Record, Chain]], motion_mv: Floats) -> Iterator[str]:
    """Yield the figures, given each record with the chain that is to read it."""
    first, both, noisy = {}, {}, {}
    for record, chain in chains:
        first[record.name] = score_record(record, chain(record.source()))
        both[record.name] = score_record(record, chain(record.source((0, 1))))
        if record.name in NOISE_RECORDS:
            noisy[record.name] = score_record(record, chain(with_noise(record, motion_mv).source()))
    for title, scores in (
        ("First channel", first),
        ("Both channels", both),
        (f"Electrode motion at {NOISE_DB:g} dB", noisy),
    ):
        if not scores:
            continue
        total = sum(scores.values(), BeatScores())
        worst = min(scores, key=lambda name: scores[name].peaks.f1 or 0)
        lenient = replace(total.ventricular, false=total.ventricular.false - total.fusion_as_ventricular)
        yield f"{title}, {len(scores)} records; sensitivity / precision / F1 in %"
        yield f"  R peaks  {_shares(total.peaks)}; worst record {worst}: {_shares(scores[worst].peaks)}"
        yield f"  V        {_shares(total.ventricular)}; by EC57: {_shares(lenient)}"
        yield f"  S        {_shares(total.supraventricular)}"
        yield f"  Accuracy {total.accuracy:.1f}"


def _shares(score: Score) -> str:
    shares = (score.sensitivity, score.positive_predictivity, score.f1)
    return " / ".join("-" if share is None else f"{share:.2f}" for share in shares)
