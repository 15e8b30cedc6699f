"""Each baby's trace in a stored result, so that whatever reads one trace reads them all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from processing.messages import Message

Item = Mapping[str, Any]


@dataclass(frozen=True)
class Baby:
    number: int
    """From 1, in the order of the monitor's channels."""
    trace: Item
    findings: Sequence[Item]
    name: Message | None
    """None where there is only one trace."""

    def named(self, sentence: str) -> str:
        return sentence if self.name is None else of_baby(self.name, sentence)


def baby_name(number: int, channel: str | None) -> Message:
    if channel is None:
        return Message("Baby %(number)d", number=number)
    return Message("Baby %(number)d (%(channel)s)", number=number, channel=channel)


def of_baby(name: Message, sentence: str) -> Message:
    return Message.joined([name, sentence], ": ")


def traces_of(result: Item) -> list[Item]:
    """A result from before monitors' second channels were read lacks those keys."""
    if not result.get("trace"):
        return []
    traces = (result["trace"], result.get("second_trace"), *result.get("further_traces", ()))
    return [trace for trace in traces if trace]


def with_traces(result: Item, traces: Sequence[Item]) -> dict[str, Any]:
    first, second = (*traces, None, None)[:2]
    return {**result, "trace": first, "second_trace": second, "further_traces": list(traces[2:])}


def babies_of(result: Item) -> list[Baby]:
    traces, firsts = traces_of(result), (result.get("fetal_rhythm") or {}).get("findings") or ()
    return [
        Baby(
            number,
            trace,
            firsts if number == 1 else trace["runs"],
            baby_name(number, trace["channel"]) if len(traces) > 1 else None,
        )
        for number, trace in enumerate(traces, start=1)
    ]
