"""The card that patients read of a doctor."""

from django.db import transaction

from backend.accounts.models import User
from backend.audit import log
from backend.clinics.models import Clinic, DoctorProfile
from backend.patients.permissions import Action, require


@transaction.atomic
def save_profile(doctor: User, *, position: str = "", languages: str = "", about: str = "") -> DoctorProfile:
    require(doctor, Action.EDIT_PROFILE, Clinic.objects.all())
    profile, _ = DoctorProfile.objects.update_or_create(
        user=doctor, defaults={"position": position, "languages": languages, "about": about}
    )
    log.record(doctor, "profile.saved", profile)
    return profile
