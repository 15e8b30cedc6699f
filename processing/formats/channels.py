"""Choose the channels to analyse and settle their roles, from the labels and from what a person said."""

from collections.abc import Mapping, Sequence

from processing.errors import InputError, NeedsInputError
from processing.formats import channel_notes, labels
from processing.formats.contents import Track
from processing.formats.text import printable
from processing.messages import Message
from processing.signals import Channel, Role

FASTEST_RATE_TRACE_HZ = 10.0  # monitors store the heart rate at 1 to 4 Hz, and no ECG is this slow
ROLES_THAT_NEED_A_SCALE = (Role.FHR, Role.MHR, Role.ARTERIAL)  # counts of 140 may be a rate of 70


def choose_channels(
    tracks: Sequence[Track], wanted: Sequence[str] | None, roles: Mapping[str, Role]
) -> tuple[list[tuple[Channel, Track]], list[Message]]:
    """Return the chosen channels in the file's order, and notes on them."""
    names = labels.unique_names([track.label for track in tracks])
    kept = names if wanted is None else [named(name, names) for name in wanted]
    given = {named(name, names): role_named(role) for name, role in roles.items()}
    rates = labels.monitor_roles([track.label for track in tracks if like_a_rate_trace(track)])
    chosen, notes, unknown, rate_traces = [], [], [], []
    for name, track in zip(names, tracks, strict=True):
        if name not in kept:
            continue
        if track.label and name != track.label:
            notes.append(
                Message("The label %(label)s is repeated: one is now %(name)s.", label=track.label, name=name)
            )
        role = given.get(name) or track.role or rates.get(track.label) or labels.guess_role(track.label)
        if role in ROLES_THAT_NEED_A_SCALE and not track.has_scale and name not in given:
            role = None
        if role is None:
            unknown.append(name)
        elif name not in given and (original := labels.original_of(name, kept)):
            role = Role.IGNORE
            notes.append(
                Message(
                    "%(name)s is a filtered copy of %(other)s and was left out.", name=name, other=original
                )
            )
        elif role in labels.ECG_ROLES and like_a_rate_trace(track):
            role = Role.IGNORE
            rate_traces.append(_rate_trace_message(name, track))
            if name in given:
                raise InputError(rate_traces[-1])
        chosen.append((Channel(name, role or Role.IGNORE, track.unit, track.rate_hz), track))

    if all(channel.role in (Role.IGNORE, Role.MOVEMENT) for channel, _ in chosen):
        if rate_traces:
            raise InputError(rate_traces[0])
        raise NeedsInputError(_no_roles_message(chosen), names)
    notes += rate_traces
    if unknown:
        notes.append(channel_notes.no_role(", ".join(unknown)))
    return chosen, notes + _notes_on_signals(chosen, given)


def _notes_on_signals(chosen: Sequence[tuple[Channel, Track]], given: Mapping[str, Role]) -> list[Message]:
    notes = [
        Message("Lead %(name)s has missing samples: %(count)s.", name=channel.name, count=track.missing)
        for channel, track in chosen
        if track.missing and channel.role not in (Role.IGNORE, Role.MOVEMENT)
    ]
    unplaced = [
        channel.name
        for channel, track in chosen
        if channel.role is Role.CHEST
        and not (channel.name in given or track.role)
        and labels.is_unplaced_ecg(track.label)
    ]
    if unplaced and not any(channel.role is Role.ABDOMINAL for channel, _ in chosen):
        notes.append(channel_notes.unplaced(", ".join(unplaced)))
    return notes


def check_role(channel: Channel) -> None:
    """Refuse a role that a person gave to a channel which cannot have it."""
    if channel.role in labels.ECG_ROLES and like_a_rate_trace(channel):
        raise InputError(_rate_trace_message(channel.name, channel))


def like_a_rate_trace(track: Track | Channel) -> bool:
    return track.rate_hz <= FASTEST_RATE_TRACE_HZ or track.unit == "bpm"


def _rate_trace_message(name: str, track: Track | Channel) -> Message:
    return Message(
        "Channel %(name)s (%(rate)s Hz) looks like a heart rate trace, not an ECG. "
        "If it is the fetal rate, give it the role fhr; otherwise export the raw ECG.",
        name=name,
        rate=f"{track.rate_hz:g}",
    )


def _no_roles_message(chosen: Sequence[tuple[Channel, Track]]) -> Message:
    names = ", ".join(channel.name for channel, _ in chosen)
    if chosen and all(like_a_rate_trace(track) for _, track in chosen):
        return Message(
            "This looks like a heart rate trace, not an ECG, but no channel has a known role: %(names)s. "
            "Give the fetal rate the role fhr, and a tocogram the role toco.",
            names=names,
        )
    return Message(
        "No channel has a role that can be analysed: %(names)s. "
        "Give each lead its role, such as abdominal or chest.",
        names=names,
    )


def named(name: str, names: Sequence[str]) -> str:
    if name in names:
        return name
    alike = [other for other in names if other.casefold() == name.strip().casefold()]
    if len(alike) != 1:
        raise InputError(
            Message(
                "The recording has no channel named %(name)s. Its channels are: %(names)s.",
                name=printable(name),
                names=", ".join(names),
            )
        )
    return alike[0]


def role_named(role: str) -> Role:
    try:
        return Role(role)
    except ValueError:
        raise InputError(
            Message(
                "%(role)s is not a role. The roles are: %(roles)s.",
                role=printable(role),
                roles=", ".join(Role),
            )
        ) from None
