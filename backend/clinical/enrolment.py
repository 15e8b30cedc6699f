"""A midwife or doctor takes a woman into home monitoring."""

from collections.abc import Collection
from datetime import date

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.clinical.consent import record_consent
from backend.clinical.pregnancy import start_pregnancy
from backend.clinics.models import Clinic, Team
from backend.identity.invitations import invite_patient
from backend.pathways.choosing import start_pathway
from backend.pathways.frequency import Every, Frequency, Kind
from backend.pathways.scheduling import add_schedules
from backend.pathways.table import PATHWAYS
from backend.patients.allergies import allergy_fields
from backend.patients.models import DatedBy, Fetuses, Patient
from backend.patients.permissions import Action, require
from backend.patients.record import check_care_team, check_new_teams

# Wide enough for anyone who is pregnant; it catches this year typed for her year of birth.
YOUNGEST_YEARS, OLDEST_YEARS = 9, 75


def validate_born_on(born_on: date) -> None:
    if not YOUNGEST_YEARS <= timezone.localdate().year - born_on.year <= OLDEST_YEARS:
        raise ValidationError(_("Check the year of her birth."))


def usual_every_days(pathways: Collection[str]) -> int | None:
    """Her own schedule, if none is chosen. A daily one would hold in place of her pathways'."""
    return Every.DAY.value if all(PATHWAYS[code].is_postnatal for code in pathways) else None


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
    address: str = "",
    parity: int | None = None,
    allergies: str = "",
    has_no_allergies: bool = False,
    has_consented: bool = False,
    care_team: Collection[User] | None = None,
    teams: Collection[Team] = (),
    recording_every_days: int | None = None,
    pressure_every_days: int | None = None,
    pathways: Collection[str] = (),
    has_been_seen: bool = False,
    email: str = "",
    language: str = "",
    confirmed: bool = True,
) -> Patient:
    """Whoever enrols her is named for her, unless ``care_team`` is given. With an ``email``, she is invited too."""
    require(doctor, Action.ENROL_PATIENT, clinic)
    care_team = [doctor] if care_team is None else care_team
    check_new_teams(clinic.lock(), teams)
    check_care_team(clinic, care_team, teams)
    patient = Patient.objects.create(
        clinic=clinic,
        name=name,
        born_on=born_on,
        phone=phone,
        medicines=medicines,
        address=address,
        **allergy_fields(allergies, has_no_allergies=has_no_allergies),
    )
    patient.care_team.add(doctor)  # For the next steps, even if she is enrolled for colleagues.
    start_pregnancy(
        doctor,
        patient,
        due_date=due_date,
        dated_by=dated_by,
        fetuses=fetuses,
        risk_factors=risk_factors,
        parity=parity,
        confirmed=confirmed,
    )
    own = {Kind.RECORDING.value: recording_every_days, Kind.PRESSURE.value: pressure_every_days}
    add_schedules(patient, {kind: Frequency(int(days)) for kind, days in own.items() if days})
    for code in dict.fromkeys(pathways):
        start_pathway(doctor, patient, code=code, has_been_seen=has_been_seen)
    if has_consented:
        record_consent(doctor, patient, is_given=True)
    if email:
        invite_patient(doctor, patient, email=email, language=language)
    patient.care_team.set(care_team)
    patient.teams.set(teams)
    log.record(doctor, "patient.enrolled", patient)
    patient.refresh_from_db()
    return patient
