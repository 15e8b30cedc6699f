"""What was set going during a pregnancy, and could still reach or chase her after its end."""

from dataclasses import dataclass

from backend.alerts.models import Alert
from backend.alerts.rules import RULES
from backend.care.models.contacts import Call
from backend.care.models.plans import Prescription, Visit, VisitState
from backend.patients.models import Patient, Pregnancy
from backend.recordings.models import Recording


@dataclass(frozen=True)
class LooseEnds:
    """None is closed for the doctor: a visit or a medicine may be needed now more than ever."""

    alerts: list[Alert]
    visits: list[Visit]
    calls: list[Call]
    prescriptions: list[Prescription]
    recordings: list[Recording]

    def __bool__(self) -> bool:
        return any(vars(self).values())


def loose_ends(patient: Patient, pregnancy: Pregnancy) -> LooseEnds:
    """What a doctor has arranged since she entered the end was arranged knowingly, and is left out."""
    last_change = (
        pregnancy.changes.filter(previous_state__in=["ongoing", "admitted"]).order_by("created_at").last()
    )
    before = {"created_at__lte": last_change.created_at} if last_change else {}
    about_the_baby = [rule.code for rule in RULES.values() if rule.is_about_the_baby]
    return LooseEnds(
        alerts=list(patient.alerts.filter(closed_at=None, rule__in=about_the_baby).order_by("level")),
        visits=list(patient.visits.filter(state=VisitState.PLANNED, **before).order_by("starts_at")),
        calls=list(patient.calls.filter(closed_at=None, **before).order_by("due_at")),
        prescriptions=list(Prescription.objects.not_over(patient.today).filter(patient=patient, **before)),
        recordings=list(patient.recordings.filter(awaits_review=True, **before).order_by("created_at")),
    )
