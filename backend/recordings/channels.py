"""What is known of a recording's channels, before and after its files have been converted."""

import io
from dataclasses import dataclass, replace

import numpy as np
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from backend.recordings.models import Recording, question_of
from backend.recordings.signal_store import StoredSignals
from processing.formats.channel_notes import unanswered
from processing.formats.channels import like_a_rate_trace
from processing.formats.labels import guess_role, monitor_roles
from processing.formats.outline import Outline, glimpsed
from processing.messages import Message
from processing.signals import Channel, Floats, Role


@dataclass(frozen=True)
class KnownChannel:
    """What is not known is empty, or None."""

    name: str
    role: str = ""
    unit: str = ""
    rate_hz: float | None = None


def keep_outline(recording: Recording, outline: Outline) -> None:
    """Fill in a new recording. If it has a question, store the glimpses that help a doctor to answer."""
    recording.layout = outline.layout
    start = outline.started_at
    if start and start.tzinfo:
        start = start.astimezone(recording.patient.clinic.zone).replace(tzinfo=None)
    recording.recorder_clock = start.isoformat() if start else ""
    if outline.question is None:
        return
    recording.question = question_of(outline.question) | {
        "channels": [[each.name, each.role or "", each.unit, each.rate_hz] for each in outline.glimpses],
        "first_samples": [each.first_sample for each in outline.glimpses],
    }
    content = io.BytesIO()
    np.savez(content, *(each.samples for each in outline.glimpses))
    default_storage.save(_glimpses_key(recording), ContentFile(content.getvalue()))


def channels_as_read(recording: Recording) -> list[KnownChannel]:
    if recording.signals:
        return [
            KnownChannel(c["name"], c["role"], c["unit"], c["rate_hz"]) for c in recording.signals["channels"]
        ]
    question = recording.question or {"channel_names": []}
    if "channels" in question:
        return [KnownChannel(*each) for each in question["channels"]]
    return [KnownChannel(name, guess_role(name) or "") for name in question["channel_names"]]


def channels_of(recording: Recording) -> list[KnownChannel]:
    """Return them as the newest analysis has them."""
    channels, last = channels_as_read(recording), recording.analysis
    if last is None:
        return channels
    return [
        replace(
            channel,
            role=last.roles.get(channel.name, channel.role),
            unit=last.units.get(channel.name, channel.unit),
            rate_hz=last.rate_hz or channel.rate_hz,
        )
        for channel in channels
    ]


def roles_known_since(recording: Recording) -> dict[str, str]:
    """Return the monitor's channels that an earlier release left out because it did not know their labels."""
    if not (recording.signals and recording.analysis):
        return {}
    channels = [Channel(c.name, Role(c.role), c.unit, c.rate_hz or 0) for c in channels_of(recording)]
    guessed = monitor_roles([channel.name for channel in channels if like_a_rate_trace(channel)])
    notes = [Message.from_json(note) for note in recording.reader_notes]
    return {
        channel.name: guessed[channel.name].value
        for channel in channels
        if channel.role is Role.IGNORE
        and channel.name in guessed
        and channel.name not in recording.analysis.roles
        and unanswered(notes, [channel.name], ()) != notes
    }


def glimpses_of(recording: Recording) -> list[tuple[int, Floats]]:
    """Return a few seconds of each channel with the number of its first sample, or nothing if there are none."""
    if recording.signals:
        source, glimpses = StoredSignals(recording.signals), []
        for index, stored in enumerate(recording.signals["channels"]):
            rate_hz = stored["rate_hz"]
            shown = glimpsed(rate_hz, stored["samples"])
            glimpses.append((shown.start, source.read(index, shown.start / rate_hz, shown.stop / rate_hz)))
        return glimpses
    if not (firsts := (recording.question or {}).get("first_samples")):
        return []
    with default_storage.open(_glimpses_key(recording)) as file, np.load(io.BytesIO(file.read())) as arrays:
        return [(first, arrays[f"arr_{index}"]) for index, first in enumerate(firsts)]


def _glimpses_key(recording: Recording) -> str:
    return f"{recording.folder}/glimpses.npz"
