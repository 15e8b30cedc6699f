"""A result's events in words, as one list in order of time."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from backend.base.wording import translate
from backend.reports import mother
from frontend.recordings.results import Result
from processing.rhythm.babies import Baby, babies_of

EPISODES = {
    "tachycardia": gettext_lazy("Tachycardia"),
    "bradycardia": gettext_lazy("Bradycardia"),
    "severe_tachycardia": gettext_lazy("Over 180 bpm for 10 minutes or more"),
    "severe_bradycardia": gettext_lazy("Under 100 bpm for 3 minutes or more"),
    "sinusoidal": gettext_lazy("Sinusoidal pattern"),
    "repeated_decelerations": gettext_lazy("Repeated decelerations"),
    "loss_after_fall": gettext_lazy("Signal lost after a fall in rate"),
    "prolonged_deceleration": gettext_lazy("Prolonged deceleration"),
    "slow_run": gettext_lazy("Slow fetal run"),
    "fast_run": gettext_lazy("Fast fetal run"),
    "high_variation": gettext_lazy("High variation"),
    "low_variation": gettext_lazy("Low variation"),
}
FETAL_FINDINGS = {
    "premature_beat": gettext_lazy("Premature fetal beat"),
    "pause": gettext_lazy("Pause in the fetal beats"),
    "fast_run": gettext_lazy("Fast fetal run"),
    "slow_run": gettext_lazy("Slow fetal run"),
    "irregular_run": gettext_lazy("Irregular fetal rhythm"),
}
DECELERATIONS = {
    None: gettext_lazy("Deceleration"),
    "early": gettext_lazy("Early deceleration"),
    "late": gettext_lazy("Late deceleration"),
    "variable": gettext_lazy("Variable deceleration"),
}
ROUTINE_EPISODES = ("high_variation", "low_variation")
MINOR_UNLESS_SUSTAINED = ("premature_beat", "fast_run", "slow_run", "irregular_run")
JOINED_LOSS_S = 2
MAX_LISTED = 100


@dataclass(frozen=True)
class Event:
    start_s: float
    end_s: float
    name: str
    detail: str
    is_concerning: bool
    is_hers: bool = False
    baby: str | None = None
    """Whose it is, where a monitor has several traces."""

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s


def events_of(result: Result) -> list[Event]:
    fetal = result["fetal"] or {}
    events = [event for baby in babies_of(result) for event in _babys_events(baby)]

    def add(item: Result, name: object, detail: str = "", *, is_concerning: bool = False) -> None:
        events.append(Event(item["start_s"], item["end_s"], str(name), detail, is_concerning))

    events += map(_hers, mother.findings_of(result))
    if mother.has_chest_lead(result):
        events += _her_unreadable(result)
    for item in fetal.get("coincidence", ()):
        add(item, _("In step with the mother"), _("These beats could be hers."), is_concerning=True)
    for item in fetal.get("loss", ()):
        add(item, _("Signal lost"), _cause(item))
    for lead in fetal.get("leads", ()):
        for item in lead["faults"]:
            add(item, _("Lead left out"), _cause(item))
    return sorted(events, key=lambda event: event.start_s)


def _babys_events(baby: Baby) -> Iterator[Event]:
    def event(item: mother.Result, name: object, detail: str = "", *, is_concerning: bool = False) -> Event:
        return Event(item["start_s"], item["end_s"], str(name), detail, is_concerning, baby=baby.name)

    trace = baby.trace
    for item in trace.get("accelerations") or ():
        yield event(item, _("Acceleration"), _("%(height_bpm)d bpm high") % item)
    for item in trace.get("decelerations") or ():
        name = _("Prolonged deceleration") if item["prolonged"] else DECELERATIONS[item["timing"]]
        detail = _("%(depth_bpm)d bpm deep, down to %(nadir_bpm)d; %(lost_beats)d beats lost") % item
        yield event(item, name, detail, is_concerning=True)
    for item in trace.get("episodes") or ():
        name, detail = EPISODES[item["kind"]], _size(item)
        if item.get("doubt"):
            name = _("%(finding)s, or a false signal") % {"finding": name}
            detail = ". ".join(filter(None, (detail, translate(item["doubt"]))))
        yield event(item, name, detail, is_concerning=item["kind"] not in ROUTINE_EPISODES)
    for item in baby.findings:
        yield event(item, FETAL_FINDINGS[item["kind"]], _size(item), is_concerning=item["sustained"])
    for item in trace["loss"]:
        if item.get("cause"):
            yield event(item, _("False signal"), translate(item["reason"]))
    for item in trace.get("same_heart") or ():
        yield event(item, _("Two channels, one heart"))


def mothers_events(result: Result) -> list[Event]:
    """Return all her findings and unreadable stretches. Her single early beats are reached through their groups."""
    events = [_hers(item) for item in mother.findings_of(result) if item["kind"] != "premature_beat"]
    return sorted(events + _her_unreadable(result), key=lambda event: event.start_s)


def _her_unreadable(result: Result) -> list[Event]:
    """Stretches that only a beat or two part are listed as one."""
    events: list[Event] = []
    for item in mother.part(result, "loss") or ():
        is_joined = events and item["start_s"] - events[-1].end_s < JOINED_LOSS_S
        start_s = events.pop().start_s if is_joined else item["start_s"]
        events.append(
            Event(start_s, item["end_s"], _("Her beats could not be read"), "", False, is_hers=True)
        )
    return events


def _hers(item: mother.Result) -> Event:
    is_concerning = item["sustained"] or item["kind"] not in MINOR_UNLESS_SUSTAINED
    name = str(mother.FINDINGS[item["kind"]])
    return Event(item["start_s"], item["end_s"], name, _size(item), is_concerning, is_hers=True)


def concerns_of(events: list[Event]) -> list[tuple[str | None, list[str]]]:
    """Return the names of the concerning events, once each, with the baby that they are about."""
    names: dict[str | None, list[str]] = {}
    for event in events:
        if event.is_concerning and event.name not in names.setdefault(event.baby, []):
            names[event.baby].append(event.name)
    return sorted(names.items(), key=lambda pair: pair[0] or "")


def worth_listing(events: list[Event]) -> list[Event]:
    """Return at most MAX_LISTED, in order of time: the concerning first, and the longest of each kind in turn."""
    places: Counter[str] = Counter()
    ranks = {}
    for event in sorted(events, key=lambda event: -event.length_s):
        places[event.name] += 1
        ranks[event] = (not event.is_concerning, places[event.name])
    return sorted(sorted(events, key=ranks.__getitem__)[:MAX_LISTED], key=lambda event: event.start_s)


def _size(item: mother.Result) -> str:
    if item.get("interval_ms"):
        return _("%(interval_ms)d ms") % item
    return _("%(bpm)d bpm") % item if item["bpm"] else ""


def _cause(loss: Result) -> str:
    return " ".join(translate(sentence) for sentence in (loss["reason"], loss["advice"]) if sentence)
