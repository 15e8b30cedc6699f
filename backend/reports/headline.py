"""What a review and a report begin with: the worst finding, and then the criteria. It never says that all is well."""

from dataclasses import dataclass

from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from backend.base.active_clock import ends_of, time_at
from backend.base.wording import translate
from backend.clinics.thresholds import Thresholds
from processing.review import criteria_wording
from processing.review.concerns import Concern, concerns_of
from processing.review.figures import UNREAD
from processing.review.findings import Event
from processing.review.reviewed import Reviewed
from processing.rhythm.babies import babies_of
from processing.rhythm.result import CriteriaOutcome

MOST_TIMES = 6


@dataclass(frozen=True)
class Headline:
    worst: str
    """Empty if the program found nothing."""
    criteria: list[str]
    """A line for each baby."""
    others: list[str]
    doubts: list[str]
    """Why a finding may be a false signal."""
    is_dangerous: bool
    are_criteria_met: bool

    @property
    def lines(self) -> list[str]:
        return [self.worst, *self.criteria] if self.worst else self.criteria


def headline_of(result: Reviewed, limits: Thresholds) -> Headline:
    """Its times are by the active clock."""
    concerns = concerns_of(result, limits)
    said = [in_words(concern) for concern in concerns]
    dangers = sum(concern.is_dangerous for concern in concerns)
    if result.fetus_is_readable is False:
        caution = _("That is not a sign of health, nor proof that there is no heartbeat.")
        said.insert(dangers, f"{translate(UNREAD)} {caution}")
    babies = babies_of(result)
    summaries = [(baby, criteria_wording.summary(baby.trace)) for baby in babies]
    return Headline(
        worst=said[0] if said else "",
        criteria=[f"{translate(baby.named(summary))}." for baby, summary in summaries if summary],
        others=said[1:],
        doubts=list(dict.fromkeys(translate(e.doubt) for one in concerns for e in one.events if e.doubt)),
        is_dangerous=bool(dangers),
        are_criteria_met=all(
            baby.trace.criteria and baby.trace.criteria.outcome is CriteriaOutcome.MET for baby in babies
        ),
    )


def in_words(concern: Concern) -> str:
    events, name = concern.events, translate(concern.name)
    if not events:
        sentence = name
    elif concern.is_of_falls and len(events) > 1:
        sentence = _falls(events)
    elif len(events) > 1:
        sentence = _("%(name)s: %(count)d, %(when)s.") % {
            "name": name,
            "count": len(events),
            "when": _when(events),
        }
    elif concern.is_of_falls or events[0].interval_ms:
        sentence = f"{name}, {_when(events)}."
    else:
        ends = ends_of(events[0].start_s, events[0].end_s)
        sentence = _("%(name)s, from %(start)s to %(end)s.") % {"name": name, **ends}
    return translate(concern.baby.named(sentence)) if concern.baby else sentence


def _falls(events: tuple[Event, ...]) -> str:
    sentence = ngettext(
        "%(count)d deceleration, %(when)s.", "%(count)d decelerations, %(when)s.", len(events)
    )
    said = sentence % {"count": len(events), "when": _when(events)}
    late = sum(event.key == "late_deceleration" for event in events)
    return f"{said} {_('Late ones: %(count)d.') % {'count': late}}" if late else said


def _when(events: tuple[Event, ...]) -> str:
    times = list(dict.fromkeys(time_at(event.start_s) for event in events))
    if len(times) == 1:
        return _("at %(time)s") % {"time": times[0]}
    if len(times) > MOST_TIMES:
        return _("between %(start)s and %(end)s") % {"start": times[0], "end": times[-1]}
    return _("at %(times)s and %(last)s") % {"times": ", ".join(times[:-1]), "last": times[-1]}
