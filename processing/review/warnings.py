"""What must be read before a result's figures, on every page and in every export."""

from collections.abc import Iterator

from processing.messages import Message
from processing.review.reviewed import Reviewed
from processing.review.twins import EITHER_TWINS_DANGERS
from processing.rhythm.babies import Baby, babies_of
from processing.rhythm.intervals import times_of
from processing.rhythm.result import EpisodeKind

MAX_DANGERS = 5
MEASURED_AGAIN = Message("The fetal figures leave out the stretches that are marked as maternal or noise.")


def warnings_of(result: Reviewed) -> list[str]:
    babies = babies_of(result)
    said = [baby.named(warning) for baby in babies for warning in baby.trace.warnings if warning]
    if result.review.is_multiple is False and not all(baby.trace.may_be_same_baby for baby in babies[1:]):
        said.append(
            Message(
                "The monitor has more than one fetal rate, but this pregnancy is not recorded as twins. "
                "Each is judged as a baby's. Check what each channel recorded."
            )
        )
    return [*said, MEASURED_AGAIN] if babies and result.review.exclusions else said


def dangers_of(result: Reviewed) -> list[str]:
    """Return the severe rates, and every danger that is in doubt, for a reader who has no list of events."""
    return [baby.named(sentence) for baby in babies_of(result) for sentence in _dangers(baby)]


def _dangers(baby: Baby) -> Iterator[Message]:
    episodes = baby.trace.episodes or ()
    severe = [item for item in episodes if item.kind in EITHER_TWINS_DANGERS]
    doubted = [item for item in episodes if item.doubt and item not in severe]
    for item in (listed := [*severe, *doubted])[:MAX_DANGERS]:
        times = times_of(item)
        if item.kind is EpisodeKind.SEVERE_BRADYCARDIA:
            sentence = Message("Under 100 bpm from %(start)s to %(end)s.", **times)
        elif item.kind is EpisodeKind.SEVERE_TACHYCARDIA:
            sentence = Message("Over 180 bpm from %(start)s to %(end)s.", **times)
        else:
            sentence = Message("The rate is abnormal from %(start)s to %(end)s.", **times)
        yield Message.joined([sentence, item.doubt], " ") if item.doubt else sentence
    if len(listed) > MAX_DANGERS:
        yield Message("More such stretches: %(count)d.", count=len(listed) - MAX_DANGERS)
