"""What is still open for a patient whom someone wants to discharge."""

from collections.abc import Callable
from dataclasses import dataclass

from backend.alerts.models import Alert
from backend.base.hooks import Hook
from backend.care.messages import unanswered
from backend.care.models.contacts import Call, Note, SecondOpinion
from backend.care.models.plans import Visit, VisitState
from backend.care.models.staff_work import Task
from backend.patients.models import Patient
from backend.recordings.models import Recording

UNITS_HELD: Hook[Callable[[Patient], list[str]]] = Hook()
"""The serial numbers of the units that are on loan to her."""


@dataclass(frozen=True)
class OpenMatters:
    # Each of these may hide a danger, so it must be closed first.
    alerts: list[Alert]
    recordings: list[Recording]
    calls: list[Call]
    messages: list[Note]
    opinions: list[SecondOpinion]
    # These may outlast her care, as a check at six weeks does.
    visits: list[Visit]
    tasks: list[Task]
    units: list[str]

    @property
    def bar_discharge(self) -> bool:
        return any((self.alerts, self.recordings, self.calls, self.messages, self.opinions))


def open_matters(patient: Patient) -> OpenMatters:
    return OpenMatters(
        alerts=list(Alert.objects.open().filter(patient=patient).order_by("level", "due_at")),
        recordings=list(patient.recordings.filter(awaits_review=True).order_by("created_at")),
        calls=list(patient.calls.filter(closed_at=None).order_by("due_at")),
        messages=list(unanswered(patient).order_by("created_at")),
        opinions=list(patient.second_opinions.filter(closed_at=None).order_by("due_at")),
        visits=list(patient.visits.filter(state=VisitState.PLANNED).order_by("starts_at")),
        tasks=list(Task.objects.open().filter(patient=patient).order_by("due_at")),
        units=UNITS_HELD.value(patient),
    )
