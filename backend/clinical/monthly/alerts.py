"""A month's alerts: how many, how soon they were answered, and how they ended.

One recording's findings count once. A repeat that came after the acknowledgement needed an answer of its own, so it
is another wait, though not another alert.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from uuid import UUID

from django.db.models import Q
from django.utils.translation import gettext as _

from backend.alerts.items import gravest_first
from backend.alerts.models import Alert, Firing, Level, Outcome, Step, StepKind
from backend.alerts.raising import deadline
from backend.care.models.measurements import Measurement
from backend.care.models.observations import SymptomCheck
from backend.clinical.monthly.figures import Figure, Section, Unit, share, shares
from backend.clinical.monthly.month import Month
from backend.clinical.monthly.waits import Wait, lateness

SEVERE_ANSWERED_WITHIN = timedelta(hours=1)
# An alert's first firing is made just before it. An older one is a copy, from an alert that was opened again.
COPIED_IF_OLDER_BY = timedelta(minutes=1)
STILL_OPEN = "open"


@dataclass
class _Course:
    """What happened to one rule's alert, in order of time."""

    alert: Alert
    fired: list[datetime] = field(default_factory=list)
    """Without the firings on what has been withdrawn."""
    answered: list[datetime] = field(default_factory=list)
    has_fired: bool = False
    was_reopened: bool = False

    def answer_to(self, fired_at: datetime) -> datetime | None:
        return next((at for at in self.answered if at >= fired_at), None)


class Alerts:
    def __init__(self, month: Month) -> None:
        self.month = month
        self._items: dict[UUID, list[_Course]] = defaultdict(list)
        for course in _courses(month):
            if course.fired:
                self._items[course.alert.item_id].append(course)

    def waits(self) -> dict[Level, list[Wait]]:
        found: dict[Level, list[Wait]] = {level: [] for level in Level}
        for courses in self._items.values():
            by_answer = defaultdict(list)
            for course in courses:
                for at in course.fired:
                    by_answer[course.answer_to(at)].append((at, course))
            for answered_at, firings in by_answer.items():
                if (since := min(at for at, _course in firings)) in self.month:
                    level = Level(min(course.alert.level for _at, course in firings))
                    due_at = min(self._deadline(course, at) for at, course in firings)
                    found[level].append(Wait(courses[0].alert.patient_id, since, due_at, answered_at))
        return found

    def _deadline(self, course: _Course, fired_at: datetime) -> datetime:
        """An alert keeps its first deadline, until it is opened again."""
        alert = course.alert
        if fired_at == alert.created_at and not course.was_reopened:
            return alert.due_at
        return deadline(alert.level, self.month.clinic, fired_at)

    def severe_pressures(self) -> Section:
        waits = [
            Wait(course.alert.patient_id, at, at + SEVERE_ANSWERED_WITHIN, course.answer_to(at))
            for courses in self._items.values()
            for course in courses
            for at in course.fired
            if course.alert.rule == "severe_pressure" and at in self.month
        ]
        in_time = [(woman, not is_late) for woman, is_late in lateness(waits, self.month.now)]
        return Section(
            "severe_pressure",
            _("Severe blood pressure"),
            _("Out of the severe readings, from the time that each arrived."),
            [share("answered_within_hour", _("Answered within an hour"), in_time)],
        )

    def _raised(self) -> list[list[Alert]]:
        return [
            gravest_first(course.alert for course in courses)
            for courses in self._items.values()
            if min(course.fired[0] for course in courses) in self.month
        ]

    def per_woman(self, women: list[UUID]) -> Section:
        raised = [alerts[0].patient_id for alerts in self._raised()]
        alerted, rate = set(raised), len(raised) / len(women) if women else None
        return Section(
            "alerts",
            _("Alerts"),
            _(
                "Over the women in care. One recording's findings are one alert, and so are repeats while it is open."
            ),
            [
                Figure(
                    "per_woman",
                    _("Alerts per woman"),
                    Unit.PER_WOMAN,
                    rate,
                    len(raised),
                    len(women),
                    len(women),
                ),
                share(
                    "women_alerted", _("Women with an alert"), ((woman, woman in alerted) for woman in women)
                ),
            ],
        )

    def outcomes(self) -> Section:
        cases = [
            (
                alerts[0].patient_id,
                alerts[0].outcome if all(each.closed_at for each in alerts) else STILL_OPEN,
            )
            for alerts in self._raised()
        ]
        labels = {code: label for code, label in Outcome.choices if code != Outcome.MISFILED}
        return Section(
            "outcomes",
            _("Outcomes of alerts"),
            _("Out of the alerts raised in the month, as they stand now."),
            shares(labels | {STILL_OPEN: _("Still open")}, cases),
            is_clinical=True,
            adds_up=True,
        )


def _courses(month: Month) -> Iterator[_Course]:
    ours = Alert.objects.filter(patient__clinic=month.clinic)
    fired = Firing.objects.filter(month.holds("created_at"), alert__in=ours).values("alert")
    touched = ours.filter(month.holds("created_at") | Q(pk__in=fired))
    alerts = ours.filter(item_id__in=touched.values("item_id")).exclude(outcome=Outcome.MISFILED)
    courses = {alert.pk: _Course(alert) for alert in alerts}
    withdrawn = _withdrawn_causes(month)
    withdrawals = ("withdrawn_at", "recording__withdrawn_at", "reading__withdrawn_at")
    firings = Firing.objects.filter(alert__in=alerts).order_by("created_at")
    for pk, at, cause, *withdrawn_at in firings.values_list("alert", "created_at", "cause", *withdrawals):
        # An alert may have been raised between the two queries.
        if (course := courses.get(pk)) and at >= course.alert.created_at - COPIED_IF_OLDER_BY:
            if not any(withdrawn_at) and cause not in withdrawn:
                course.fired.append(
                    max(at, course.alert.created_at) if course.has_fired else course.alert.created_at
                )
            course.has_fired = True
    steps = Step.objects.filter(alert__in=alerts).order_by("created_at")
    for pk, kind, at in steps.values_list("alert", "kind", "created_at"):
        if course := courses.get(pk):
            course.was_reopened |= kind == StepKind.REOPENED
            if kind in (StepKind.ACKNOWLEDGED, StepKind.CLOSED):
                course.answered.append(at)
    yield from courses.values()


def _withdrawn_causes(month: Month) -> set[str]:
    """A firing names these by its cause alone."""
    return {
        f"{model._meta.model_name}:{pk}"
        for model in (SymptomCheck, Measurement)
        for pk in model.with_withdrawn.filter(
            patient__clinic=month.clinic, withdrawn_at__isnull=False
        ).values_list("pk", flat=True)
    }
