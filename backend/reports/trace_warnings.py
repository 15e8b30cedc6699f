"""What must be read before a trace's figures, on every page and in every export. It needs no Django."""

from collections.abc import Iterator

from backend.reports.paper import Result
from processing.messages import Message, clock
from processing.rhythm.babies import Baby, babies_of
from processing.rhythm.result import EITHER_TWINS_DANGERS

MAX_DANGERS = 5


def warnings_of(result: Result, *, is_multiple: bool | None = None) -> list[str]:
    """``is_multiple`` is None where nothing is known of the pregnancy."""
    babies = babies_of(result)
    said = [baby.named(warning) for baby in babies for warning in baby.trace.get("warnings") or () if warning]
    if is_multiple is False and len(babies) > 1 and not all(b.trace["may_be_same_baby"] for b in babies[1:]):
        said.append(
            Message(
                "The monitor has more than one fetal rate, but this pregnancy is not recorded as twins. "
                "Each is judged as a baby's. Check what each channel recorded."
            )
        )
    return said


def dangers_of(result: Result) -> list[str]:
    """Return the severe rates, and every danger that is in doubt, for a reader who has no list of events."""
    return [baby.named(sentence) for baby in babies_of(result) for sentence in _dangers(baby)]


def _dangers(baby: Baby) -> Iterator[Message]:
    episodes = baby.trace.get("episodes") or ()
    severe = [item for item in episodes if item["kind"] in EITHER_TWINS_DANGERS]
    doubted = [item for item in episodes if item.get("doubt") and item not in severe]
    for item in (listed := [*severe, *doubted])[:MAX_DANGERS]:
        times = {"start": clock(item["start_s"]), "end": clock(item["end_s"])}
        if item["kind"] == "severe_bradycardia":
            sentence = Message("Under 100 bpm from %(start)s to %(end)s.", **times)
        elif item["kind"] == "severe_tachycardia":
            sentence = Message("Over 180 bpm from %(start)s to %(end)s.", **times)
        else:
            sentence = Message("The rate is abnormal from %(start)s to %(end)s.", **times)
        yield Message.joined([sentence, item["doubt"]], " ") if item.get("doubt") else sentence
    if len(listed) > MAX_DANGERS:
        yield Message("More such stretches: %(count)d.", count=len(listed) - MAX_DANGERS)
