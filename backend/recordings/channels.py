"""What is known of a recording's channels, before and after its files have been converted."""

from dataclasses import dataclass, replace

from backend.recordings.models import Recording
from processing.formats.channel_notes import unanswered
from processing.formats.channels import like_a_rate_trace
from processing.formats.labels import guess_role, monitor_roles
from processing.messages import Message
from processing.signals import Channel, Role


@dataclass(frozen=True)
class KnownChannel:
    """What is not known is empty, or None."""

    name: str
    role: str = ""
    unit: str = ""
    rate_hz: float | None = None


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
