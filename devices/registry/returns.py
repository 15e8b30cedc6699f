"""A unit that a discharged woman still holds waits on the worklist until it is back."""

from datetime import timedelta

from django.db.models import F, QuerySet
from django.utils.translation import gettext_lazy as _

from backend.accounts.models import User
from backend.clinical.matters import Kind
from devices.registry.models import Loan

BACK_WITHIN = timedelta(days=7)


def _not_back(user: User) -> QuerySet:
    loans = Loan.objects.open().filter(patient__discharged_at__isnull=False)
    return loans.annotate(due_at=F("patient__discharged_at") + BACK_WITHIN).select_related("unit")


UNIT_TO_GET_BACK = Kind(_("Units to get back"), _not_back, page="patient-units")
