"""Reads her chest leads in a growing stream, so that a heart that stops alerts while she is still recording."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from devices.ingest.signals import StreamSignals
from processing.dsp.calibration_signal import WithoutCalibration
from processing.maternal.chest.filling import filled
from processing.maternal.chest.findings import find_findings
from processing.maternal.chest.mother import chest_beats
from processing.maternal.result import MaternalBeats, Method
from processing.rhythm.result import Finding, FindingKind
from processing.signals import ArraySource, SignalSource, Stretch

# A pause is judged against the beats before it.
LEAD_IN_S = 20
INTO_PAUSE_S = 6
CUT_OFF_S = 2
Timed = TypeVar("Timed", Finding, Stretch)


@dataclass(frozen=True, eq=False)
class ChestReading:
    """Her beats in a stretch of the stream, and in a lead-in that need not be next to it."""

    found: MaternalBeats
    stretch: ArraySource
    from_s: int
    lead_in: range
    """In seconds of the stream. The times in ``found`` count from its start."""

    def without_calibration(self, from_s: int) -> SignalSource:
        """Return the stretch from that second of the stream on, as the fetal search should see it."""
        stretch, skipped_s = self.stretch, from_s - self.from_s
        rest = [stretch.read(i, skipped_s, stretch.duration_s) for i in range(len(stretch.channels))]
        shift_s = len(self.lead_in) + skipped_s
        signals = [
            replace(signal, start_s=signal.start_s - shift_s, end_s=signal.end_s - shift_s)
            for signal in self.found.calibration_signals
        ]
        return WithoutCalibration(ArraySource(stretch.channels, rest), signals)

    def beats(self, abdominal: MaternalBeats | None, from_s: int) -> MaternalBeats:
        """Return her beats, with the abdomen's where the chest's are lost. Times count from ``from_s``."""
        shift_s, found = len(self.lead_in) + from_s - self.from_s, self.found
        if abdominal:
            found = filled(found, _shifted(abdominal, shift_s), len(self.lead_in) + self.stretch.duration_s)
        return _shifted(found, -shift_s)

    @property
    def stopped_s(self) -> int | None:
        """When her last beat was, if a pause or flutter has followed it and no beat since."""
        last_s = self.found.beats_s.max(initial=-np.inf)
        alarms = (*self.found.open_pauses, *self.found.flutter)
        if len(self.found.beats_s) and any(alarm.start_s >= last_s for alarm in alarms):
            return int(self._in_streams_time(last_s))
        return None

    def dangers(self) -> MaternalBeats | None:
        """Return her pauses and flutter in the stream's time, if there are any."""
        pauses = self._spans(
            item for item in find_findings(self.found) or () if item.kind is FindingKind.PAUSE
        )
        flutter = self._spans(self.found.flutter)
        if not pauses and not flutter:
            return None
        findings = tuple(replace(item, interval_ms=1000 * (item.end_s - item.start_s)) for item in pauses)
        open_pauses = self._spans(self.found.open_pauses)
        return MaternalBeats(
            np.empty(0), None, (), findings=findings, open_pauses=open_pauses, flutter=flutter
        )

    def _spans(self, items: Iterable[Timed]) -> tuple[Timed, ...]:
        """What began before this reading was seen whole by an earlier one, and must not be cut short now."""
        return tuple(
            replace(
                item, start_s=self._in_streams_time(item.start_s), end_s=self._in_streams_time(item.end_s)
            )
            for item in items
            if item.start_s > CUT_OFF_S or not self.lead_in.start
        )

    def _in_streams_time(self, time_s: float) -> float:
        shift_s = self.lead_in.start if time_s < len(self.lead_in) else self.from_s - len(self.lead_in)
        return round(float(time_s + shift_s), 3)


def read_chest_leads(
    signals: StreamSignals, stretch: ArraySource, from_s: int, new_from_s: int, stopped_s: int | None
) -> ChestReading:
    """While her heart stays stopped, the lead-in is her last beats: without them, P waves would pass for beats."""
    lead_in = range(max(min(new_from_s - LEAD_IN_S, from_s), 0), from_s)
    if stopped_s is not None and stopped_s - LEAD_IN_S < lead_in.start:
        lead_in = range(max(stopped_s - LEAD_IN_S, 0), min(stopped_s + INTO_PAUSE_S, from_s))
    whole = stretch
    if lead_in:
        earlier = signals.stretch(lead_in.start, lead_in.stop).samples
        whole = ArraySource(stretch.channels, list(map(_joined, earlier, stretch.samples)))
    return ChestReading(chest_beats(whole, Method.DEFAULT, None), stretch, from_s, lead_in)


def _joined(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Level the two, so that drift makes no step at the seam."""
    step = np.nan_to_num(later[:1] - earlier[-1:]).sum() if len(earlier) and len(later) else 0.0
    return np.concatenate([earlier + step, later])


def _shifted(mother: MaternalBeats, by_s: float) -> MaternalBeats:
    loss = tuple(Stretch(gap.start_s + by_s, gap.end_s + by_s) for gap in mother.loss)
    return MaternalBeats(mother.beats_s + by_s, mother.median_bpm, loss)
