"""The stretch of the chosen leads that a method is given."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from processing.dsp.leads import RATE_HZ, Leads, read_leads
from processing.dsp.series import Mask, in_any_lead
from processing.errors import InputError
from processing.lab.outcome import Row, Signals, shortened
from processing.messages import Message
from processing.signals import ArraySource, Floats, SignalSource, Stretch


class Excerpt:
    def __init__(self, recording: SignalSource, channels: Sequence[int], stretch: Stretch) -> None:
        self.source = ArraySource(
            [recording.channels[index] for index in channels],
            [recording.read(index, stretch.start_s, stretch.end_s) for index in channels],
        )
        self.names = [channel.name for channel in self.source.channels]

    @cached_property
    def leads(self) -> Leads:
        """The ECG as every chain gets it: 1.5 to 140 Hz, without hum."""
        leads = read_leads(self.source, range(len(self.names)), 0, self.source.duration_s)
        if not leads.valid.any():
            raise InputError(
                Message("The chosen leads are flat, clipped or missing throughout this stretch.")
            )
        return leads

    @cached_property
    def heard(self) -> Mask:
        return in_any_lead(self.leads.valid)

    def times_s(self, beats: np.ndarray) -> Floats:
        """Return the times of those sample numbers at which some lead has signal."""
        return beats[self.heard[beats]] / RATE_HZ

    def lead_rows(self, samples: Floats) -> list[Row]:
        """Return signals made from ``leads.samples``, each in its lead's unit and blank at its faults."""
        values = np.where(self.leads.valid, samples * self.leads.scales[:, None], np.nan)
        return [
            Row(channel.name, channel.unit, RATE_HZ, shortened(lead))
            for channel, lead in zip(self.source.channels, values, strict=True)
        ]

    def row(self, name: str, samples: Floats) -> Row:
        """Return a signal that has no unit."""
        return Row(name, "", RATE_HZ, shortened(np.where(self.heard, samples, np.nan)))

    def input_stage(self) -> Signals:
        title = Message("The leads, from 1.5 to 140 Hz and without hum")
        return Signals(title, self.lead_rows(self.leads.samples))
