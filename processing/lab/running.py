"""Run one method on a stretch of a recording. The portal's worker and ``duocor lab`` both call this."""

from collections.abc import Sequence
from dataclasses import dataclass

from processing.errors import InputError
from processing.lab.excerpt import Excerpt
from processing.lab.methods import METHODS, LabMethod
from processing.lab.outcome import Outcome
from processing.messages import Message, clock
from processing.signals import SignalSource, Stretch

USUAL_LEADS = 4
SLACK = 0.99
"""A rate or a length worked out from a column of times may fall just short of its name."""


@dataclass(frozen=True)
class Request:
    method: str
    stretch: Stretch
    channels: tuple[int, ...]


def suitable_channels(source: SignalSource, method: LabMethod) -> list[int]:
    """Return the channels that the method can take, those of the role that it prefers first."""
    return [
        index
        for role in method.roles
        for index, channel in enumerate(source.channels)
        if channel.role == role and channel.rate_hz >= SLACK * method.least_rate_hz
    ]


def can_run(source: SignalSource, method: LabMethod) -> bool:
    has_leads = len(suitable_channels(source, method)) >= method.leads[0]
    return has_leads and source.duration_s >= SLACK * method.length_s[0]


def checked(
    source: SignalSource,
    name: str,
    start_s: float = 0.0,
    length_s: float | None = None,
    channels: Sequence[int] = (),
) -> Request:
    """Return the request with what it left open filled in, or raise InputError. No sample is read.

    The stretch ends with the recording at the latest.
    """
    if (method := METHODS.get(name)) is None:
        raise InputError(
            Message(
                "%(method)s is not a method. The methods are: %(methods)s.",
                method=name,
                methods=", ".join(METHODS),
            )
        )
    return Request(name, _stretch(source, method, start_s, length_s), _channels(source, method, channels))


def run(source: SignalSource, request: Request) -> Outcome:
    """Raise InputError if the stretch turns out to hold nothing that the method can use."""
    excerpt = Excerpt(source, request.channels, request.stretch)
    return Outcome(request.method, request.stretch, excerpt.names, METHODS[request.method].run(excerpt))


def _stretch(source: SignalSource, method: LabMethod, start_s: float, length_s: float | None) -> Stretch:
    shortest_s, longest_s = method.length_s
    if not 0 <= start_s < source.duration_s:
        end = clock(source.duration_s)
        raise InputError(
            Message("The stretch must start within the recording, which ends at %(end)s.", end=end)
        )
    length_s = min(longest_s if length_s is None else length_s, source.duration_s - start_s)
    if not SLACK * shortest_s <= length_s <= longest_s:
        raise InputError(
            Message(
                "This method takes from %(shortest)g to %(longest)g s, and the stretch holds %(length)g s.",
                shortest=shortest_s,
                longest=longest_s,
                length=round(length_s, 1),
            )
        )
    return Stretch(start_s, start_s + length_s)


def _channels(source: SignalSource, method: LabMethod, named: Sequence[int]) -> tuple[int, ...]:
    suitable, (fewest, most) = suitable_channels(source, method), method.leads
    for index in named:
        if index not in suitable:
            raise InputError(
                Message(
                    "The method cannot take %(lead)s. It needs %(rate)g Hz or more, and one of these roles: %(roles)s.",
                    lead=source.channels[index].name,
                    rate=method.least_rate_hz,
                    roles=", ".join(method.roles),
                )
            )
    if not suitable:
        raise InputError(
            Message(
                "No lead suits this method. It needs %(rate)g Hz or more, and one of these roles: %(roles)s.",
                rate=method.least_rate_hz,
                roles=", ".join(method.roles),
            )
        )
    alike = [index for index in suitable if source.channels[index].role == source.channels[suitable[0]].role]
    chosen = sorted(set(named)) or (alike if len(alike) >= fewest else suitable)[: min(most, USUAL_LEADS)]
    if len(chosen) < fewest:
        raise InputError(Message("Too few leads: this method needs at least %(count)d.", count=fewest))
    if len(chosen) > most:
        raise InputError(Message("Too many leads: this method takes at most %(count)d.", count=most))
    return tuple(chosen)
