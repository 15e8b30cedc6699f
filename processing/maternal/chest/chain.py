"""The default analysis of her chest leads: beats, loss, classes and groups."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from processing.maternal.chest.alignment import align
from processing.maternal.chest.background import Background
from processing.maternal.chest.classes import classify
from processing.maternal.chest.flutter import flutter_stretches
from processing.maternal.chest.grouping import Grouper
from processing.maternal.chest.loss import find_loss, median_bpm
from processing.maternal.chest.network import Weights
from processing.maternal.chest.scanning import scan
from processing.maternal.chest.standstill import StandstillFilter
from processing.maternal.result import MaternalBeats, Method
from processing.signals import Progress, SignalSource, Stretch

WEIGHTS_FOLDER = Path(__file__).with_name("weights")
SHORTEST_S = 2.0


@dataclass(frozen=True, eq=False)
class Model:
    beats: Weights
    classes: Weights


@cache
def shipped_model() -> Model:
    def load(name: str) -> Weights:
        with np.load(WEIGHTS_FOLDER / f"{name}.npz", allow_pickle=False) as arrays:
            return dict(arrays)

    return Model(load("beats"), load("classes"))


def read_chest(
    source: SignalSource,
    channels: Sequence[int],
    *,
    model: Model | None = None,
    progress: Progress | None = None,
) -> MaternalBeats:
    """Return her beats in these channels, without findings or waves."""
    model, duration_s = model or shipped_model(), source.duration_s
    grouper = Grouper([source.channels[channel] for channel in channels])
    standstill = StandstillFilter()
    times_s, backgrounds, classes = [], [], []
    for found, behind in (
        scan(source, channels, model.beats, progress) if channels and duration_s >= SHORTEST_S else ()
    ):
        backgrounds.append(behind)
        if len(found.times_s) and (kept := standstill.true_beats(found)).any():
            span = found if kept.all() else found.part(kept)
            beats = align(span)
            letters = classify(span, beats, model.classes)
            grouper.add(span, beats, letters)
            times_s.append(beats.times_s)
            classes += letters.tolist()
    nothing = MaternalBeats(np.empty(0), None, (Stretch(0.0, duration_s),), (), method=Method.DEFAULT)
    if not backgrounds:
        return nothing
    beats_s = np.concatenate([np.empty(0), *times_s]).round(4).clip(0, duration_s)
    behind = Background.joined(backgrounds)
    flutter = flutter_stretches(behind, beats_s, duration_s)
    if not times_s:
        return replace(nothing, flutter=flutter)
    loss, open_pauses = find_loss(beats_s, behind, duration_s)
    return MaternalBeats(
        beats_s,
        median_bpm(beats_s, loss),
        loss,
        tuple(classes),
        method=Method.DEFAULT,
        groups=grouper.groups(),
        open_pauses=open_pauses,
        flutter=flutter,
    )
