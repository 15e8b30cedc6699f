"""One stage of the pipeline on its own, so that it can be scored on given beats."""

from processing.fetal.result import FetalBeats
from processing.maternal.result import MaternalBeats
from processing.rhythm.beat_to_beat import rhythm_of
from processing.rhythm.cardiotocogram import read_traces
from processing.rhythm.fetal_series import each_babys_series
from processing.rhythm.result import HeartRhythm, Trace, UterineActivity
from processing.signals import SignalSource


def read_trace(
    source: SignalSource,
    fetal: FetalBeats | None,
    uterine: UterineActivity | None,
    gestation_days: int | None,
) -> Trace | None:
    """Return the first baby's; ``None`` if fetal beats were not looked for and there is no ``fhr`` channel."""
    found = each_babys_series(source, fetal)
    return read_traces(found[:1], uterine, gestation_days)[0] if found else None


def fetal_rhythm(
    source: SignalSource, fetal: FetalBeats | None, maternal: MaternalBeats | None = None
) -> HeartRhythm | None:
    """Return ``None`` if fetal beats were not looked for and there is no ``fhr`` channel."""
    found = each_babys_series(source, fetal)
    return rhythm_of(found, fetal, maternal) if found else None
