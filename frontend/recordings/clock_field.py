"""A moment of a recording, typed as the page shows it."""

import re
from typing import Any

from django import forms
from django.utils.translation import gettext as _

from backend.base.recording_clock import RecordingClock
from backend.recordings.models import Recording

FROM_START = re.compile(r"\+?(?:(\d{1,2}):)?(\d{1,4}):([0-5]\d(?:[.,]\d{1,3})?)", re.ASCII)
TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3])[:.]([0-5]\d)(?:[:.]([0-5]\d))?", re.ASCII)


class ClockField(forms.Field):
    """Its value is in seconds from the start. It takes minutes and seconds, unless it is given a clock."""

    widget = forms.TextInput({"placeholder": "04:10", "autocomplete": "off"})
    clock: RecordingClock | None = None
    duration_s = 0.0

    def read_by(self, recording: Recording) -> None:
        if recording.captured_at is None:
            self.help_text = _("Minutes and seconds from the start.")
        elif recording.analysis and recording.analysis.duration_s:
            self.clock, self.duration_s = recording.clock, recording.analysis.duration_s
            self.widget.attrs["placeholder"] = self.clock.written(0, with_seconds=True)

    def to_python(self, value: Any) -> float | None:
        if not value:
            return None
        typed = value.replace(" ", "").strip()
        if self.clock and not typed.startswith("+"):
            return self._by_the_clock(self.clock, typed)
        if not (match := FROM_START.fullmatch(typed)):
            raise forms.ValidationError(_("Give minutes and seconds, as in 04:10."))
        hours, minutes, seconds = match.groups("0")
        return 3600 * int(hours) + 60 * int(minutes) + float(seconds.replace(",", "."))

    def _by_the_clock(self, clock: RecordingClock, typed: str) -> float:
        match = TIME_OF_DAY.fullmatch(typed)
        times_s = (
            clock.times_reading(*map(int, match.groups("0")), duration_s=self.duration_s) if match else []
        )
        if not times_s:
            start, end = (clock.written(time_s, with_seconds=True) for time_s in (0, self.duration_s))
            raise forms.ValidationError(
                _("Give a time of day from %(start)s to %(end)s.") % {"start": start, "end": end}
            )
        if len(times_s) > 1:
            raise forms.ValidationError(
                _(
                    "This time came twice in the recording. Use the calipers, or give the time since the start, "
                    "as in +1:04:10."
                )
            )
        return times_s[0]
