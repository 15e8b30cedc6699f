"""Each baby's trace in a result, so that whatever reads one trace reads them all."""

from dataclasses import dataclass

from processing.messages import Message
from processing.result import Analysis
from processing.rhythm.result import Finding, Trace

ONE_HEART = Message("Two fetal channels may have followed one heart, so a twin may not have been recorded.")


@dataclass(frozen=True, eq=False)
class Baby:
    number: int
    """From 1, in the order of the monitor's channels."""
    trace: Trace
    findings: tuple[Finding, ...] | None
    name: Message | None
    """None where there is only one trace."""

    def named(self, sentence: str) -> str:
        return sentence if self.name is None else of_baby(self.name, sentence)


def baby_name(number: int, channel: str | None = None) -> Message:
    if not channel:
        return Message("Baby %(number)d", number=number)
    return Message("Baby %(number)d (%(channel)s)", number=number, channel=channel)


def of_baby(name: Message, sentence: str) -> Message:
    return Message.joined([name, sentence], ": ")


def babies_of(result: Analysis) -> list[Baby]:
    traces, firsts = result.traces, result.fetal_rhythm.findings if result.fetal_rhythm else None
    return [
        Baby(
            number,
            trace,
            firsts if number == 1 else None if trace.reason else trace.runs,
            baby_name(number, trace.channel) if len(traces) > 1 else None,
        )
        for number, trace in enumerate(traces, start=1)
    ]
