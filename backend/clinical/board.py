"""The hand-over board: every woman in care, those with the most urgent alerts, calls and referrals first."""

from collections import defaultdict
from dataclasses import dataclass

from django.db.models import Case, Q, When

from backend.accounts.models import User
from backend.alerts.items import AlertItem, as_items
from backend.alerts.models import Alert, Level
from backend.care.models.contacts import Call
from backend.clinical.care_plans import CarePlan, Contact, care_plans, last_contacts, unanswered_referrals
from backend.clinical.caseload import Filter
from backend.clinical.key_figures import KeyFigures, key_figures, listed
from backend.clinical.matters import ROUTINE
from backend.patients.models import Patient


@dataclass(frozen=True)
class BoardRow:
    patient: Patient
    figures: KeyFigures
    alerts: list[AlertItem]
    plan: CarePlan
    last_contact: Contact | None


def _urgency() -> Case:
    """A woman who could not be reached, or has not come in, ranks as she does on the worklist."""
    whens = []
    for level in Level:
        waiting = [Alert.objects.open().filter(level=level), unanswered_referrals().filter(urgency=level)]
        if level == Level.WITHIN_THE_HOUR:
            waiting.append(Call.objects.filter(closed_at=None))
        whens += [When(Q(pk__in=rows.values("patient")), then=int(level)) for rows in waiting]
    return Case(*whens, default=ROUTINE)


class Board:
    """Django's Paginator can page it. A page takes the same few queries, and so does the whole."""

    def __init__(self, user: User, only: Filter = Filter()) -> None:  # noqa: B008
        self._user, self._patients = user, only.patients(user).in_care()

    def count(self) -> int:
        return self._patients.count()

    def alerts_of_discharged(self) -> int:
        discharged = Alert.objects.treated_by(self._user).filter(patient__discharged_at__isnull=False)
        return discharged.open().count_items()

    def __getitem__(self, page: slice) -> list[BoardRow]:
        patients = list(listed(self._patients.order_by(_urgency(), "search_name", "pk"))[page])
        figures, plans, contacts = key_figures(patients), care_plans(patients), last_contacts(patients)
        items = defaultdict(list)
        for item in as_items(Alert.objects.open().filter(patient__in=patients).select_related("owner")):
            items[item.lead.patient_id].append(item)
        return [
            BoardRow(
                patient, figures[patient.pk], items[patient.pk], plans[patient.pk], contacts.get(patient.pk)
            )
            for patient in patients
        ]
