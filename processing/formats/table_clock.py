"""Make a time column run on where its clock starts again, or is put forward or back."""

import math

import numpy as np

from processing.formats.table_layout import Clock, TimeColumn
from processing.messages import Message
from processing.signals import Floats

HOUR_S = 3600
CHANGE_WITHIN_S = 1.5  # of the whole hour, on both sides: stamps may be rounded to the second
TIMER_PERIODS = (2.0**16, 2.0**32)
TIMER_WITHIN = 0.002  # of the period


class Unwrapper:
    def __init__(self, time: TimeColumn) -> None:
        self._time = time
        self._previous, self._carried = math.nan, 0.0
        self._saw_clock_change = False

    def unwrap(self, times: Floats) -> None:
        """Change the next block of times in place."""
        if not len(times):
            return
        before = np.r_[self._previous, times[:-1]]
        self._previous = times[-1]
        carried = self._carried + np.cumsum(self._jumps(before, times))
        self._carried = carried[-1]
        times += carried

    def notes(self) -> list[Message]:
        note = Message("The times jump by an hour, on the hour. That was taken for a change of the clocks.")
        return [note] if self._saw_clock_change else []

    def _jumps(self, before: Floats, times: Floats) -> Floats:
        back = before - times
        if self._time.clock is Clock.NUMBER:  # a microcontroller's timer overflows
            jumps = np.zeros(len(times))
            for period in TIMER_PERIODS:
                jumps[(before < period) & (back > (1 - TIMER_WITHIN) * period) & (times >= 0)] = period
            return jumps
        period = self._time.period_s or 2 ** np.ceil(np.log2(np.fmax(before, 1) + 1))
        jumps = np.where(back > 0.9 * period, period, 0.0)
        if self._time.period_s > HOUR_S:
            steps = jumps - back
            changed = (np.abs(np.abs(steps) - HOUR_S) < CHANGE_WITHIN_S) & (times % HOUR_S < CHANGE_WITHIN_S)
            jumps[changed] -= HOUR_S * np.sign(steps[changed])
            self._saw_clock_change |= bool(changed.any())
        return jumps
