"""The table of findings, and a result's findings as one list in order of time. Screen, PDF and exports read it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto

from processing.fetal.result import FetalBeats, Grade, Loss
from processing.messages import Message
from processing.result import Analysis
from processing.rhythm.babies import Baby, babies_of
from processing.rhythm.intervals import Span
from processing.rhythm.result import Finding, FindingKind, Origin


class Weight(Enum):
    CONCERNING = auto()
    CONCERNING_IF_SUSTAINED = auto()
    LISTED = auto()
    DRAWN = auto()
    """The paper shows it, so only the exports list it."""


@dataclass(frozen=True)
class Kind:
    name: Message
    weight: Weight = Weight.CONCERNING
    exported_as: str | None = None
    """Its code in the exports, if that is not its key."""


IF_SUSTAINED, LISTED, DRAWN = Weight.CONCERNING_IF_SUSTAINED, Weight.LISTED, Weight.DRAWN
# fmt: off
FINDINGS = {
    "acceleration": Kind(Message("Acceleration"), LISTED),
    "deceleration": Kind(Message("Deceleration")),
    "early_deceleration": Kind(Message("Early deceleration"), exported_as="deceleration"),
    "late_deceleration": Kind(Message("Late deceleration"), exported_as="deceleration"),
    "variable_deceleration": Kind(Message("Variable deceleration"), exported_as="deceleration"),
    "prolonged_deceleration": Kind(Message("Prolonged deceleration"), exported_as="deceleration"),
    "fetal_tachycardia": Kind(Message("Tachycardia")),
    "fetal_bradycardia": Kind(Message("Bradycardia")),
    "fetal_severe_tachycardia": Kind(Message("Over 180 bpm for 10 minutes or more")),
    "fetal_severe_bradycardia": Kind(Message("Under 100 bpm for 3 minutes or more")),
    "fetal_sinusoidal": Kind(Message("Sinusoidal pattern")),
    "fetal_repeated_decelerations": Kind(Message("Repeated decelerations")),
    "fetal_loss_after_fall": Kind(Message("Signal lost after a fall in rate")),
    "fetal_prolonged_deceleration": Kind(Message("Prolonged deceleration")),
    "fetal_high_variation": Kind(Message("High variation"), LISTED),
    "fetal_low_variation": Kind(Message("Low variation"), LISTED),
    "fetal_premature_beat": Kind(Message("Premature fetal beat"), IF_SUSTAINED),
    "fetal_pause": Kind(Message("Pause in the fetal beats"), IF_SUSTAINED),
    "fetal_fast_run": Kind(Message("Fast fetal run"), IF_SUSTAINED),
    "fetal_slow_run": Kind(Message("Slow fetal run"), IF_SUSTAINED),
    "fetal_irregular_run": Kind(Message("Irregular fetal rhythm"), IF_SUSTAINED),
    "in_step_with_mother": Kind(Message("In step with the mother")),
    "same_heart_as_other_channel": Kind(Message("Two channels, one heart"), LISTED),
    "fetal_signal_lost": Kind(Message("Signal lost"), LISTED),
    "false_signal": Kind(Message("False signal"), LISTED, "fetal_signal_lost"),
    "monitor_signal_lost": Kind(Message("Signal lost"), DRAWN, "fetal_signal_lost"),
    "fetal_signal_weak": Kind(Message("Weak signal"), DRAWN),
    "lead_left_out": Kind(Message("Lead left out"), LISTED),
    "maternal_premature_beat": Kind(Message("Premature beat, the mother's"), IF_SUSTAINED),
    "maternal_pause": Kind(Message("Pause in the mother's beats")),
    "maternal_open_pause": Kind(
        Message("Pause in the mother's beats, which may be longer than was recorded"), exported_as="maternal_pause"),
    "maternal_fast_run": Kind(Message("Fast run, the mother's"), IF_SUSTAINED),
    "maternal_slow_run": Kind(Message("Slow run, the mother's"), IF_SUSTAINED),
    "maternal_irregular_run": Kind(Message("Frequent premature beats or pauses, the mother's"), IF_SUSTAINED),
    "maternal_ventricular_run": Kind(Message("Ventricular run, the mother's")),
    "maternal_ventricular_flutter": Kind(Message("Possible ventricular flutter or fibrillation, the mother's")),
    "maternal_supraventricular_run": Kind(Message("Supraventricular run, the mother's")),
    "maternal_irregular_rhythm": Kind(Message("Irregular rhythm, the mother's")),
    "maternal_signal_lost": Kind(Message("Her beats could not be read"), LISTED),
    "contraction": Kind(Message("Contraction"), DRAWN),
    "movement": Kind(Message("Movement"), DRAWN),
    "pulse_signal_bad": Kind(Message("Bad stretch, left out"), DRAWN),
}
# fmt: on


@dataclass(frozen=True)
class Event:
    key: str
    """Its row in ``FINDINGS``."""
    start_s: float
    end_s: float
    detail: str | None = None
    bpm: float | None = None
    interval_ms: float | None = None
    is_sustained: bool = True
    doubt: Message | None = None
    baby: Baby | None = None
    qualifiers: tuple[str, ...] = ()
    """What its name says and its exported code does not."""

    @property
    def kind(self) -> Kind:
        return FINDINGS[self.key]

    @property
    def name(self) -> Message:
        return (
            Message("%(finding)s, or a false signal", finding=self.kind.name)
            if self.doubt
            else self.kind.name
        )

    @property
    def is_concerning(self) -> bool:
        return self.kind.weight is Weight.CONCERNING or (
            self.kind.weight is IF_SUSTAINED and self.is_sustained
        )

    @property
    def is_maternal(self) -> bool:
        return self.key.startswith("maternal_")

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s

    @property
    def size(self) -> str | None:
        if self.detail:
            return self.detail
        if self.interval_ms:
            return Message("%(interval_ms)d ms", interval_ms=round(self.interval_ms))
        return Message("%(bpm)d bpm", bpm=round(self.bpm)) if self.bpm else None


def events_of(result: Analysis) -> list[Event]:
    events = [replace(event, baby=baby) for baby in babies_of(result) for event in _of_baby(baby)]
    events += _of_beats(result.fetal) if result.fetal else ()
    events += _of_mother(result)
    events += [Event("movement", at_s, at_s) for at_s in result.movements_s]
    if uterine := result.uterine:
        events += [_event("contraction", item, uterine.note) for item in uterine.contractions or ()]
    if result.pressure and result.pressure.quality:
        events += [_event("pulse_signal_bad", item) for item in result.pressure.quality.bad]
    return sorted(events, key=lambda event: event.start_s)


def mothers_findings(result: Analysis) -> list[Finding]:
    """Return them in order of time. One that both of her analyses give is there once."""
    both = [
        item for part in (result.maternal, result.maternal_rhythm) if part for item in part.findings or ()
    ]
    once = {(item.start_s, item.kind): item for item in reversed(both)}
    return [once[key] for key in sorted(once)]


def is_open_pause(result: Analysis, item: Finding) -> bool:
    pauses = result.maternal.open_pauses if result.maternal and item.kind is FindingKind.PAUSE else ()
    return any(round(pause.start_s, 3) == item.start_s for pause in pauses)


def _event(key: str, span: Span, detail: str | None = None) -> Event:
    return Event(key, span.start_s, span.end_s, detail)


def _finding(key: str, item: Finding) -> Event:
    return Event(key, item.start_s, item.end_s, None, item.bpm, item.interval_ms, item.sustained)


def _of_baby(baby: Baby) -> Iterator[Event]:
    trace = baby.trace
    for rise in trace.accelerations or ():
        yield _event(
            "acceleration", rise, Message("%(height_bpm)d bpm high", height_bpm=round(rise.height_bpm))
        )
    for fall in trace.decelerations or ():
        qualifiers = tuple(filter(None, (fall.timing, "prolonged" if fall.prolonged else None)))
        detail = Message(
            "%(depth_bpm)d bpm deep, down to %(nadir_bpm)d; %(lost_beats)d beats lost",
            depth_bpm=round(fall.depth_bpm),
            nadir_bpm=round(fall.nadir_bpm),
            lost_beats=round(fall.lost_beats),
        )
        key = "_".join((*qualifiers[-1:], "deceleration"))
        yield replace(_event(key, fall, detail), bpm=fall.nadir_bpm, qualifiers=qualifiers)
    for episode in trace.episodes or ():
        yield replace(_event(f"fetal_{episode.kind}", episode), bpm=episode.bpm, doubt=episode.doubt)
    yield from (_finding(f"fetal_{item.kind}", item) for item in baby.findings or ())
    for loss in trace.loss if trace.origin is Origin.MONITOR else ():
        yield _event("false_signal" if loss.cause else "monitor_signal_lost", loss, loss.reason)
    yield from (_event("same_heart_as_other_channel", item) for item in trace.same_heart)


def _of_beats(fetal: FetalBeats) -> Iterator[Event]:
    def cause(loss: Loss) -> str:
        return Message.joined([loss.reason, loss.advice], " ") if loss.advice else loss.reason

    for item in fetal.coincidence:
        yield _event("in_step_with_mother", item, Message("These beats could be hers."))
    yield from (_event("fetal_signal_lost", loss, cause(loss)) for loss in fetal.loss)
    yield from (_event("fetal_signal_weak", item) for item in fetal.quality if item.grade is Grade.WEAK)
    yield from (_event("lead_left_out", loss, cause(loss)) for lead in fetal.leads for loss in lead.faults)


def _of_mother(result: Analysis) -> Iterator[Event]:
    for item in mothers_findings(result):
        yield _finding(
            "maternal_open_pause" if is_open_pause(result, item) else f"maternal_{item.kind}", item
        )
    if maternal := result.maternal:
        yield from (_event("maternal_ventricular_flutter", swing) for swing in maternal.flutter)
        yield from (_event("maternal_signal_lost", loss) for loss in maternal.loss)
