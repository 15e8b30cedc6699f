"""The whole account of her heart, from whichever leads show it."""

from dataclasses import replace
from functools import partial

from processing.dsp.calibration_signal import WithoutCalibration
from processing.maternal.chest.abdomen import without_false_alarms
from processing.maternal.chest.calibration import without_calibration
from processing.maternal.chest.chain import read_chest
from processing.maternal.kwta.chain import analyse_chest
from processing.maternal.result import MaternalBeats, Method
from processing.maternal.waves import measure_waves
from processing.messages import Message
from processing.signals import Progress, Role, SignalSource, channels_with

LEAST_RATE_HZ = 99
"""100 Hz, with slack for a rate worked out from a column of times."""
MOST_LEADS = 12


def chest_beats(source: SignalSource, method: Method, progress: Progress | None) -> MaternalBeats:
    channels = _fast_enough(source)[:MOST_LEADS]
    if method is Method.KWTA and channels:
        return without_calibration(source, channels, analyse_chest)
    found = without_calibration(source, channels, partial(read_chest, channels=channels, progress=progress))
    return without_false_alarms(source, found)


def chest_notes(source: SignalSource) -> list[Message]:
    """Return why chest leads were left out."""
    usable = _fast_enough(source)
    slow = [source.channels[index] for index in channels_with(source, Role.CHEST) if index not in usable]
    notes = [
        Message(
            "Lead %(lead)s was left out: %(rate)g Hz is too slow for an ECG.",
            lead=lead.name,
            rate=lead.rate_hz,
        )
        for lead in slow
    ]
    if len(usable) > MOST_LEADS:
        notes.append(
            Message("The mother's beats were read from her first %(count)s chest leads.", count=MOST_LEADS)
        )
    return notes


def with_waves(source: SignalSource, maternal: MaternalBeats) -> MaternalBeats:
    source = WithoutCalibration(source, maternal.calibration_signals)
    waves = measure_waves(source, maternal.beats_s, maternal.classes)
    return replace(maternal, waves=waves, intervals_ms=waves.intervals_ms if waves else None)


def _fast_enough(source: SignalSource) -> list[int]:
    return [
        index
        for index in channels_with(source, Role.CHEST)
        if source.channels[index].rate_hz >= LEAST_RATE_HZ
    ]
