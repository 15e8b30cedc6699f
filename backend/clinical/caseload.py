"""Which of a clinician's patients the worklist or the board is narrowed to."""

from dataclasses import dataclass

from django.db.models import TextChoices
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from backend.accounts.models import User
from backend.pathways.current import on_pathway
from backend.patients.models import Patient, PatientQuerySet


class Whose(TextChoices):
    MINE = "mine", pgettext_lazy("patients", "Mine")
    TEAM = "team", _("My team")


@dataclass(frozen=True)
class Filter:
    """What is empty narrows nothing."""

    whose: str = ""
    pathway: str = ""
    kind: str = ""

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def on_the_pathway(self, user: User) -> PatientQuerySet:
        treated = Patient.objects.treated_by(user)
        return on_pathway(treated, self.pathway) if self.pathway else treated

    def patients(self, user: User) -> PatientQuerySet:
        patients = self.on_the_pathway(user)
        if self.whose == Whose.MINE:
            return patients.named_for(user)
        return patients.in_teams_of(user) if self.whose == Whose.TEAM else patients
