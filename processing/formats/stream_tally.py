"""Counts what went wrong in a stream, and says it in notes for the doctor."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from processing.formats.contents import gap_notes, seconds
from processing.formats.stream_samples import channels_of, span_s
from processing.messages import Message
from processing.protocol.frames import Frame
from processing.protocol.messages import (
    CLIPPING,
    LEAD_OFF,
    OVERRUN,
    SIMULATED,
    End,
    EndReason,
    Payload,
    Samples,
)
from processing.protocol.opening import Opening
from processing.signals import Stretch

EARLY_ENDS: dict[int, Message] = {
    EndReason.BATTERY: Message("The recording ended early, because the unit's battery ran out."),
    EndReason.FAULT: Message("The recording ended early, because of a fault in the unit."),
}


class Tally:
    def __init__(self, opening: Opening) -> None:
        self._hello, self._leads = opening.hello, opening.leads
        self._names = [channel.name for channel in channels_of(opening)]
        # Unbroken runs of sample numbers, for each group of leads that shares frames.
        self._runs: dict[range, list[list[int]]] = {}
        self._off_s: dict[int, float] = defaultdict(float)
        self._clipped_s: dict[int, float] = defaultdict(float)
        self._absent: Counter[int] = Counter()
        self._overruns = self._senseless = 0
        self._end: End | None = None

    def add(self, heard: Iterable[tuple[Frame, Payload | None]]) -> None:
        for frame, payload in heard:
            if isinstance(payload, Samples):
                self._add_samples(payload)
            elif isinstance(payload, End):
                self._end = payload
            elif frame.kind == Samples.KIND:
                self._senseless += 1

    def _add_samples(self, samples: Samples) -> None:
        runs = self._runs.setdefault(samples.leads, [])
        if runs and runs[-1][1] == samples.first_sample:
            runs[-1][1] += samples.rows
        else:
            runs.append([samples.first_sample, samples.first_sample + samples.rows])
        self._overruns += samples.flags & OVERRUN
        no_sample, width = bytes(samples.width - 1) + b"\x80", samples.width
        at = samples.counts.find(no_sample)
        while at >= 0:
            if at % width == 0:
                self._absent[samples.leads[at // width % len(samples.states)]] += 1
            at = samples.counts.find(no_sample, at + 1)
        if any(samples.states):
            start_s, end_s = span_s(samples, self._leads)
            for lead, state in zip(samples.leads, samples.states, strict=True):
                if state & (LEAD_OFF | CLIPPING):
                    (self._off_s if state & LEAD_OFF else self._clipped_s)[lead] += end_s - start_s

    def gaps(self, duration_s: float) -> list[Stretch]:
        """Return the stretches in which no frame came for one lead or more."""
        holes = []
        for index, lead in enumerate(self._leads):
            runs = sorted(run for leads, runs in self._runs.items() if index in leads for run in runs)
            reached, length = 0, round(duration_s * lead.rate_hz)
            for first, stop in [*runs, [length, length]]:
                if first > reached:
                    holes.append((reached / lead.rate_hz, first / lead.rate_hz))
                reached = max(reached, stop)
        gaps: list[Stretch] = []
        for start_s, end_s in sorted(holes):
            if gaps and start_s <= gaps[-1].end_s:
                gaps[-1] = Stretch(gaps[-1].start_s, max(gaps[-1].end_s, end_s))
            else:
                gaps.append(Stretch(start_s, end_s))
        return gaps

    def notes(self, duration_s: float, missing_frames: int) -> list[Message]:
        notes = []
        if self._hello.flags & SIMULATED:
            notes.append(Message("A simulated unit sent this recording."))
        if self._end is None:
            notes.append(Message("The unit fell silent without ending the recording. It may be cut short."))
        elif self._end.reason in EARLY_ENDS:
            notes.append(EARLY_ENDS[self._end.reason])
        if lost := missing_frames + self._senseless:
            notes.append(Message("Frames from the unit that were lost or damaged: %(count)s.", count=lost))
        if self._overruns:
            notes.append(Message("Times that the unit could not keep up: %(count)s.", count=self._overruns))
        notes += gap_notes(self.gaps(duration_s))
        notes += [
            Message("Lead %(name)s has missing samples: %(count)s.", name=self._names[lead], count=count)
            for lead, count in sorted(self._absent.items())
        ]
        notes += [
            Message(
                "Lead %(name)s had no contact for %(seconds)s s, which were left out.",
                name=self._names[lead],
                seconds=seconds(off_s),
            )
            for lead, off_s in sorted(self._off_s.items())
        ]
        return notes + [
            Message(
                "Lead %(name)s reached the end of its range during %(seconds)s s.",
                name=self._names[lead],
                seconds=seconds(clipped_s),
            )
            for lead, clipped_s in sorted(self._clipped_s.items())
        ]
