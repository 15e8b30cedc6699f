"""Rebuild the categories of the ``kwta`` method: ``python -m tools.kwta.training DATA_FOLDER``."""

import argparse
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from processing.dsp.fuzzy_art import FuzzyArt
from processing.dsp.series import TINY, Mask
from processing.maternal.chest.network import probability
from processing.maternal.kwta.chain import WINDOW_S
from processing.maternal.kwta.classes import WEIGHTS_FILE, Classifier, describe
from processing.maternal.kwta.filtering import filtered
from processing.signals import Floats
from tools.maternal.records import Record, read_record, record_names

VIGILANCE, SPREAD_SD = 0.9, 4.0
"""Chosen by learning from the first 10% of each record and scoring the next 5%. The source names neither."""
MOST_CATEGORIES = 2048
TRAINING_SHARE = 0.15
"""The source learns from this first part of each record."""


@dataclass(frozen=True, eq=False)
class Examples:
    features: Floats
    is_ventricular: Mask


def labelled_beats(record: Record, first_share: float = 0.0, last_share: float = TRAINING_SHARE) -> Examples:
    """Return the beats of a part of the record's first channel, cut at the cardiologists' marks."""
    source, features, is_ventricular = record.source(), [], []
    beats_s, classes, last_s = record.beats_s, record.classes, last_share * source.duration_s
    for start_s in np.arange(first_share * source.duration_s, last_s, WINDOW_S).tolist():
        own = (beats_s >= start_s) & (beats_s < min(start_s + WINDOW_S, last_s))
        if own.any():
            lead = filtered(source, 0, max(int(start_s) - 3, 0), min(beats_s[own][-1] + 3, source.duration_s))
            features.append(describe(lead.fine, beats_s[own] - lead.start_s))
            is_ventricular.append(classes[own] == "V")
    return Examples(np.concatenate(features), np.concatenate(is_ventricular))


def joined(parts: Iterable[Examples]) -> Examples:
    return Examples(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def fit(features: Floats, is_ventricular: Mask, vigilance: float = VIGILANCE) -> Classifier:
    centre, spread = features.mean(axis=0), SPREAD_SD * features.std(axis=0) + TINY
    network = FuzzyArt(features.shape[1], vigilance, most_categories=MOST_CATEGORIES)
    categories = network.learn(probability((features - centre) / spread))
    learnt = categories >= 0
    votes = np.bincount(categories[learnt], np.where(is_ventricular[learnt], 1, -1))
    return Classifier(centre, spread, network.weights, np.where(votes > 0, "V", "N"), vigilance)


def trained(parts: Iterable[Examples], vigilance: float = VIGILANCE) -> Classifier:
    examples = joined(parts)
    return fit(examples.features, examples.is_ventricular, vigilance)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.kwta.training", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds mitdb")
    parser.add_argument("--out", type=Path, default=WEIGHTS_FILE)
    arguments = parser.parse_args(argv)
    names = record_names(arguments.folder / "mitdb")
    classifier = trained(labelled_beats(read_record(arguments.folder / "mitdb" / name)) for name in names)
    note = (
        f"Learnt from the first {TRAINING_SHARE:.0%} of the first channel of these records of the MIT-BIH "
        f"Arrhythmia Database (Moody and Mark 2001, ODC-By), in this order and with no randomness: {' '.join(names)}."
    )
    np.savez_compressed(arguments.out, note=note, **vars(classifier))


if __name__ == "__main__":
    main()
