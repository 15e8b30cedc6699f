"""Stores the leads from which an analysis took the mother's ECG out. They are only ever drawn."""

from collections import Counter
from dataclasses import replace

from backend.recordings.signal_store import Manifest, SignalWriter
from processing.signals import Channel, Floats, SignalSource


class ExtractedWriter:
    """A SignalSink. The analysis works at a rate of its own, and samples beyond the recorded rate show nothing new."""

    def __init__(self, prefix: str, recorded: SignalSource) -> None:
        self._writer = SignalWriter(prefix, is_exact=False)
        self._recorded_hz = {channel.name: channel.rate_hz for channel in recorded.channels}
        self._seen: Counter[Channel] = Counter()

    def append(self, channel: Channel, samples: Floats) -> None:
        every = max(int(channel.rate_hz / self._recorded_hz[channel.name]), 1)
        kept = samples[-self._seen[channel] % every :: every]
        self._seen[channel] += len(samples)
        self._writer.append(replace(channel, rate_hz=channel.rate_hz / every), kept)

    def close(self) -> Manifest:
        return self._writer.close()
