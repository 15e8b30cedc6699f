"""Opens a patient's record to a clinician outside her care team, for one matter."""

from collections.abc import Iterable
from datetime import timedelta
from uuid import UUID

from django.utils import timezone

from backend.accounts.models import User
from backend.audit import log
from backend.patients.models import COVER_RELATIONS, Cover, Patient, Relation

# The doctor may still have a report to sign or a call to note when the matter itself is closed.
GRACE = timedelta(hours=12)


def grant_cover(
    patient: Patient,
    doctors: Iterable[User],
    matter_id: UUID,
    *,
    by: User | None = None,
    relation: Relation | None = None,
) -> None:
    """``by`` is the person whose action gives the cover; the rota and escalation have none.

    A doctor who only has a cover passes on its emergency access, and its relation unless one is given.
    """
    source = _strongest_cover(by, patient) if by and not patient.is_responsibility_of(by) else None
    access_id = source.emergency_access_id if source else None
    relation = relation or (Relation(source.relation) if source else Relation.COVERING)
    if access_id and relation == Relation.COVERING:
        relation = Relation.EMERGENCY
    terms = {"relation": relation, "emergency_access_id": access_id, "ends_at": None}
    for doctor in doctors:
        cover, is_new = patient.covers.get_or_create(doctor=doctor, matter_id=matter_id, defaults=terms)
        # A repeat of an alert must not cut the tie to an emergency access. A colleague's own decision does.
        if cover.ends_at or (cover.emergency_access_id and by and not access_id):
            Cover.objects.filter(pk=cover.pk).update(**terms)
        if (is_new or cover.ends_at) and not patient.clinicians().contains(doctor):
            log.record(None, "cover.granted", cover, doctor=doctor.pk, matter=matter_id)


def _strongest_cover(doctor: User, patient: Patient) -> Cover | None:
    covers = patient.covers.running().filter(doctor=doctor).order_by("-created_at")
    return min(covers, key=lambda cover: COVER_RELATIONS.index(Relation(cover.relation)), default=None)


def end_cover(matter_id: UUID, *, but: User | None = None) -> None:
    lasting = Cover.objects.filter(matter_id=matter_id, ends_at=None).exclude(doctor=but)
    lasting.update(ends_at=timezone.now() + GRACE)
