"""Who holds a unit, and when."""

from datetime import datetime

from backend.patients.models import Patient
from devices.registry.models import Loan, Unit


def holder_at(unit: Unit, when: datetime) -> Patient | None:
    loan = Loan.objects.filter(unit=unit).running_at(when).select_related("patient__clinic").first()
    return loan.patient if loan else None
