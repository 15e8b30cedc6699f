"""A doctor takes a woman into home monitoring."""

from collections.abc import Collection
from datetime import date

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.clinical.pregnancy import start_pregnancy
from backend.clinics.models import Clinic
from backend.identity.invitations import invite_patient
from backend.patients.models import DatedBy, Fetuses, Patient
from backend.patients.permissions import Action, require
from backend.patients.record import check_care_team

# Wide enough for anyone who is pregnant; it catches this year typed for her year of birth.
YOUNGEST_YEARS, OLDEST_YEARS = 9, 75


def validate_born_on(born_on: date) -> None:
    if not YOUNGEST_YEARS <= timezone.localdate().year - born_on.year <= OLDEST_YEARS:
        raise ValidationError(_("Check the year of her birth."))


@transaction.atomic
def enrol_patient(
    doctor: User,
    clinic: Clinic,
    *,
    name: str,
    born_on: date,
    due_date: date,
    dated_by: DatedBy = DatedBy.DUE_DATE,
    fetuses: int = Fetuses.ONE,
    phone: str = "",
    risk_factors: str = "",
    medicines: str = "",
    care_team: Collection[User] | None = None,
    recording_every_days: int | None = None,
    pressure_every_days: int | None = None,
    email: str = "",
    language: str = "",
    confirmed: bool = True,
) -> Patient:
    """Her care team is the doctor unless one is given. With an ``email``, she is invited too."""
    require(doctor, Action.ENROL_PATIENT, clinic)
    care_team = [doctor] if care_team is None else care_team
    check_care_team(clinic.lock(), care_team)
    patient = Patient.objects.create(
        clinic=clinic,
        name=name,
        born_on=born_on,
        phone=phone,
        medicines=medicines,
        recording_every_days=recording_every_days,
        pressure_every_days=pressure_every_days,
    )
    patient.care_team.add(doctor)  # For the next two steps, even if she is enrolled for colleagues.
    start_pregnancy(
        doctor,
        patient,
        due_date=due_date,
        dated_by=dated_by,
        fetuses=fetuses,
        risk_factors=risk_factors,
        confirmed=confirmed,
    )
    if email:
        invite_patient(doctor, patient, email=email, language=language)
    patient.care_team.set(care_team)
    log.record(doctor, "patient.enrolled", patient)
    patient.refresh_from_db()
    return patient
