"""Unsigned reports, and who has a recording open."""

from collections.abc import Iterable, Mapping
from datetime import timedelta
from uuid import UUID

from django.db import transaction
from django.utils import timezone

from backend.accounts.models import User
from backend.patients.permissions import Action, require
from backend.recordings.models import Recording
from backend.recordings.requests import lock
from backend.reports.assessment import STRUCTURE
from backend.reports.models import Draft
from backend.reports.seen import require_patient

# The review screen reports every 30 s, so this forgives two lost calls.
OPEN_FOR = timedelta(seconds=100)


def note_open(doctor: User, recording: Recording) -> Draft:
    return Draft.objects.update_or_create(
        recording=recording, doctor=doctor, defaults={"open_at": timezone.now()}
    )[0]


@transaction.atomic
def save_draft(
    doctor: User,
    recording: Recording,
    *,
    seen_patient_id: UUID,
    next_step: str,
    message: str,
    findings: str,
    structure: Mapping[str, str] | None = None,
    carry_on_reason: str = "",
) -> None:
    """A draft is hers alone, so nothing that a colleague did stands in its way, short of moving the recording."""
    require_patient(lock(recording), seen_patient_id)
    require(doctor, Action.SIGN_REPORT, recording.patient)
    now = timezone.now()
    words = {
        "next_step": next_step,
        "message": message,
        "findings": findings,
        "carry_on_reason": carry_on_reason,
    }
    words |= dict.fromkeys(STRUCTURE, "") | dict(structure or {})
    Draft.objects.update_or_create(
        recording=recording,
        doctor=doctor,
        defaults={**words, "open_at": now, "saved_at": now if any(words.values()) else None},
    )


def reviewers(recording_ids: Iterable[UUID]) -> dict[UUID, list[User]]:
    """Return who has each recording open now. One that nobody has open is left out."""
    drafts = Draft.objects.filter(recording__in=recording_ids, open_at__gt=timezone.now() - OPEN_FOR)
    found: dict[UUID, list[User]] = {}
    for draft in drafts.select_related("doctor").order_by("doctor__name"):
        found.setdefault(draft.recording_id, []).append(draft.doctor)
    return found
