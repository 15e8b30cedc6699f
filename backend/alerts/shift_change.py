"""Open alerts follow the rota, so that none stays with someone who has gone home."""

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet, Subquery
from django.db.models.functions import Coalesce

from backend.accounts.models import User
from backend.alerts.handling import ask_again, reassign
from backend.alerts.items import as_items
from backend.alerts.models import Alert, Level, Step, StepKind
from backend.base.periodic import for_each
from backend.clinics.models import Clinic, Shift
from backend.notifications.models import Notice
from backend.notifications.notify import notify_staff
from backend.patients import duty
from backend.patients.models import Patient

TAKING_STEPS = (StepKind.ACKNOWLEDGED, StepKind.HANDED_OVER, StepKind.REOPENED)


def pass_on_alerts() -> None:
    """A periodic task."""
    for_each(Clinic.objects.filter(pk__in=Shift.objects.values("clinic")), _pass_on_in)


def _pass_on_in(clinic: Clinic) -> None:
    left = _left_behind(clinic)
    if not duty.at_work(clinic):  # What can wait, and escalates already, has nowhere better to go.
        left = left.exclude(level=Level.SAME_DAY, escalates_at__isnull=False)
    heirs: list[User] = []
    try:
        for_each(
            clinic.patients.filter(pk__in=left.values("patient")), lambda her: heirs.extend(_pass_on(her))
        )
    finally:
        with transaction.atomic():
            notify_staff(clinic, heirs, Notice.WORK, "/")


def _left_behind(clinic: Clinic) -> QuerySet:
    """Their owner is away, and either her shift has ended since she took them, or she never did take them.

    What someone takes on or is handed outside her shifts stays hers: that was a person's decision.
    """
    taking = Step.objects.filter(alert=OuterRef("pk"), kind__in=TAKING_STEPS).order_by("-created_at")
    ended = clinic.shifts.ended_since(OuterRef("taken_at")).filter(user=OuterRef("owner"))
    return (
        Alert.objects.open()
        .filter(patient__clinic=clinic)
        .exclude(owner__in=duty.within_reach(clinic))
        .annotate(
            taken_at=Coalesce(Subquery(taking.values("created_at")[:1]), "created_at"),
            taken_by=Subquery(taking.values("actor")[:1]),
        )
        .filter(Exists(ended) | Q(taken_by=None))
    )


@transaction.atomic
def _pass_on(patient: Patient) -> list[User]:
    """Return who got alerts that can wait. One mail tells her of them all."""
    patient, heirs = patient.lock(), []
    present, stand_ins = duty.present_for(patient), duty.standing_in(patient)
    for item in as_items(_left_behind(patient.clinic).filter(patient=patient)):
        can_wait = item.level == Level.SAME_DAY
        if heir := next(iter(present if can_wait else present + stand_ins), None):
            reassign(None, item.alerts, heir, is_quiet=can_wait)
            heirs += [heir] * can_wait
        elif acknowledged := [alert for alert in item.alerts if alert.is_acknowledged]:
            ask_again(acknowledged)
    return heirs
