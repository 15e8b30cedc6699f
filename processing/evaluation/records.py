"""Find the labelled records in a folder, and score the fetal detector on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from processing.errors import InputError
from processing.evaluation.scoring import TOLERANCE_S, Score, score_beats
from processing.fetal.extraction import find_hearts
from processing.formats.reading import ReadOptions, open_recording
from processing.maternal.result import Method
from processing.messages import Message
from processing.signals import Floats, Stretch

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
"""WFDB's codes for beats; its other marks are comments, rhythms and noise."""
RECORDING_SUFFIXES = (".hea", ".edf", ".bdf")


@dataclass(frozen=True)
class LabelledRecord:
    name: str
    recording: Path
    labels: Path


def labelled_records(folder: Path) -> list[LabelledRecord]:
    """Return each ``NAME.hea``, ``.edf`` or ``.bdf`` that has ``NAME.fqrs`` or ``NAME.edf.qrs`` beside it."""
    if not folder.is_dir():
        raise InputError(Message("There is no such folder."))
    records: dict[str, LabelledRecord] = {}
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() in RECORDING_SUFFIXES:
            names = [f"{path.stem}.fqrs", f"{path.name}.fqrs", f"{path.name}.qrs"]
            labels = [folder / name for name in names if (folder / name).is_file()]
            if labels:
                records.setdefault(path.stem, LabelledRecord(path.stem, path, labels[0]))
    if not records:
        raise InputError(
            Message(
                "No labelled record is here. Each needs NAME.hea and NAME.fqrs, or NAME.edf and NAME.edf.qrs."
            )
        )
    return list(records.values())


def score_record(
    record: LabelledRecord,
    options: ReadOptions,
    *,
    tolerance_s: float = TOLERANCE_S,
    unscored: Sequence[Stretch] = (),
    method: Method = Method.DEFAULT,
) -> Score:
    with open_recording([record.recording], options) as source:
        labelled_s = labels_s(record.labels, source.channels[0].rate_hz)
        fetal = find_hearts(source, method=method).fetal
    if fetal is None:
        raise InputError(Message("The record has no abdominal lead."))
    return score_beats(labelled_s, fetal.beats_s, tolerance_s=tolerance_s, unscored=unscored)


def labels_s(path: Path, rate_hz: float) -> Floats:
    """Return the beats of a WFDB annotation file. ``rate_hz`` serves if the file states none."""
    import wfdb  # brings pandas and matplotlib

    try:
        marks = wfdb.rdann(str(path.resolve().with_suffix("")), path.suffix[1:])
    except (ValueError, IndexError, KeyError) as error:
        raise InputError(Message("%(file)s is not a WFDB annotation file.", file=path.name)) from error
    return marks.sample[np.isin(marks.symbol, BEAT_SYMBOLS)] / (marks.fs or rate_hz)
