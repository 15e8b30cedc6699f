"""What is wrong in a result, the worst first. The review's headline, its opening stretch and signing all read it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from processing.messages import Message
from processing.review import mother
from processing.review.findings import Event, events_of
from processing.review.measures import DECELERATIONS, prefix
from processing.review.reviewed import Reviewed
from processing.rhythm.babies import Baby, babies_of
from processing.rhythm.episodes import SEVERE_BPM

FALLS, VERY_LOW_STV, LOW_STV, SEVERE_RATE, BASELINE, ARREST, INTERVAL = (
    "decelerations",
    "very_low_stv",
    "low_stv",
    "severe_rate",
    "baseline",
    "maternal_arrest",
    "maternal_interval",
)
REPEATED = "fetal_repeated_decelerations"
# Keys of FINDINGS, and those above. The order is our own: what can kill within minutes comes first.
DANGERS = (
    "fetal_severe_bradycardia",
    ARREST,
    "maternal_ventricular_flutter",
    "fetal_loss_after_fall",
    "prolonged_deceleration",
    "fetal_prolonged_deceleration",
    "fetal_sinusoidal",
    "fetal_severe_tachycardia",
    SEVERE_RATE,
    VERY_LOW_STV,
    REPEATED,
    "maternal_ventricular_run",
)
ORDER = (*DANGERS, "fetal_bradycardia", FALLS, LOW_STV, "fetal_tachycardia", BASELINE)
SINGLE_FALLS = ("deceleration", "early_deceleration", "late_deceleration", "variable_deceleration")
ARREST_S = 10


class FetalLimits(mother.Limits, Protocol):
    @property
    def low_baseline_bpm(self) -> float: ...
    @property
    def high_baseline_bpm(self) -> float: ...
    @property
    def low_stv_ms(self) -> float: ...
    @property
    def very_low_stv_ms(self) -> float: ...


@dataclass(frozen=True)
class Concern:
    key: str
    name: str
    """A finding's name, or a whole sentence about a figure."""
    baby: Baby | None = None
    events: tuple[Event, ...] = ()
    """In order of time. A figure of the whole trace has none."""

    @property
    def is_dangerous(self) -> bool:
        return self.key in DANGERS

    @property
    def is_of_falls(self) -> bool:
        return bool(self.events) and self.events[0].key in SINGLE_FALLS


def concerns_of(result: Reviewed, limits: FetalLimits) -> list[Concern]:
    events = [event for event in events_of(result) if event.is_concerning]
    found = list(_by_name([event for event in events if event.baby is None], None))
    for baby in babies_of(result):
        own = [event for event in events if event.baby and event.baby.number == baby.number]
        found += [*_of_events(result, baby, own), *_of_figures(baby, limits)]
    found += [Concern(INTERVAL, said) for said in mother.beyond_limits(result, limits).values()]
    return sorted(found, key=_rank)


def worst_event(result: Reviewed, concerns: list[Concern]) -> Event | None:
    """Return the stretch to look at first. A low STV shows best where the variation is low."""
    for concern in concerns:
        events = concern.events
        if concern.key in (VERY_LOW_STV, LOW_STV):
            events = tuple(event for event in events_of(result) if event.key == "fetal_low_variation")
        if events:
            return max(events, key=lambda event: (not event.doubt, event.length_s))
    return None


def _rank(concern: Concern) -> tuple[int, bool, float]:
    place = ORDER.index(concern.key) if concern.key in ORDER else len(ORDER)
    return place, concern.key.startswith("maternal_"), -sum(event.length_s for event in concern.events)


def _by_name(events: list[Event], baby: Baby | None) -> Iterator[Concern]:
    named: dict[str, list[Event]] = {}
    for event in events:
        named.setdefault(event.name, []).append(event)
    for same in named.values():
        first = same[0]
        is_pause = first.key in ("maternal_pause", "maternal_open_pause")
        is_arrest = is_pause and max(event.interval_ms or 0 for event in same) >= 1000 * ARREST_S
        yield Concern(ARREST if is_arrest else first.key, first.name, baby, tuple(same))


def _of_events(result: Reviewed, baby: Baby, events: list[Event]) -> Iterator[Concern]:
    """Single decelerations are told together, and then stand for the episode that says they repeat."""
    falls = tuple(event for event in events if event.key in SINGLE_FALLS)
    repeats = [event for event in events if event.key == REPEATED and not event.doubt]
    others = [event for event in events if event not in (*falls, *repeats)]
    yield from _by_name(others, baby)
    counted = result.in_force.correction_of(prefix(baby.number) + DECELERATIONS.code)
    if counted and counted.value != len(baby.trace.decelerations or ()):
        if counted.value:
            said = Message("Decelerations that a doctor counted: %(count)d.", count=counted.value)
            yield Concern(REPEATED if counted.value >= 2 else FALLS, said, baby)
    elif falls:
        is_grave = repeats or any(event.key == "late_deceleration" for event in falls)
        yield Concern(REPEATED if is_grave else FALLS, falls[0].name, baby, falls)
    else:
        yield from _by_name(repeats, baby)


def _of_figures(baby: Baby, limits: FetalLimits) -> Iterator[Concern]:
    trace = baby.trace
    if trace.stv_ms is not None and trace.stv_ms < limits.low_stv_ms:
        is_very_low = trace.stv_ms < limits.very_low_stv_ms
        said = Message(
            "Short-term variation is %(stv).2f ms, under the limit of %(limit)g ms.",
            stv=float(trace.stv_ms),
            limit=limits.very_low_stv_ms if is_very_low else limits.low_stv_ms,
        )
        yield Concern(VERY_LOW_STV if is_very_low else LOW_STV, said, baby)
    low, high = limits.low_baseline_bpm, limits.high_baseline_bpm
    # A trace too short for a baseline is judged by its median.
    if (bpm := trace.basal_bpm or trace.median_bpm) and not low <= bpm <= high:
        said = Message(
            "The baseline is at %(bpm).0f bpm, outside %(low)g to %(high)g.", bpm=bpm, low=low, high=high
        )
        yield Concern(BASELINE if SEVERE_BPM[0] <= bpm <= SEVERE_BPM[1] else SEVERE_RATE, said, baby)
