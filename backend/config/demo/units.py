"""The demo's fleet. Its maker and its products are invented."""

from datetime import timedelta

from django.utils import timezone

from backend.accounts.models import User
from backend.patients.models import Patient
from devices.registry.keys import issue_key
from devices.registry.models import HardwareModel, Loan, Unit


def create_fleet(engineer: User, doctor: User, patient: Patient) -> str:
    """Return the key of the four-lead unit that the patient holds."""
    model = HardwareModel.objects.create(
        clinic=patient.clinic, name="Abdo 4", revision="B", is_bench_only=False
    )
    unit = Unit.objects.create(clinic=patient.clinic, model=model, serial="AB4-0101", stage="lent")
    Loan.objects.create(
        unit=unit, patient=patient, lent_by=doctor, starts_at=timezone.now() - timedelta(weeks=4)
    )
    return issue_key(engineer, unit)
