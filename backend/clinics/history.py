"""Which of a clinic's settings have a history."""

from urllib.parse import urlsplit
from uuid import UUID

from backend.accounts.models import User
from backend.base.history import Secret, Snapshot
from backend.clinics.models import Clinic, ClinicEdit, ClinicPart

FIELDS = (
    "name",
    "phone",
    "address",
    "language",
    "currency",
    "paper_cm_per_min",
    "glucose_unit",
    "time_zone",
    "opens_at",
    "closes_at",
    "review_within_h",
    "needs_second_reader",
    "needs_countersignature",
    "has_research_tools",
    "on_call_email",
    "on_call_phone",
)


def snapshot(clinic: Clinic) -> Snapshot:
    url = urlsplit(clinic.webhook_url)
    return {
        **{name: getattr(clinic, name) for name in FIELDS},
        "open_weekdays": sorted(clinic.open_weekdays),
        # Paging services put their tokens in the address.
        "webhook_url": Secret(clinic.webhook_url, f"{url.scheme}://{url.hostname}/…" if url.hostname else ""),
        "webhook_secret": Secret(clinic.webhook_secret),
    }


def keep_edit(clinic: Clinic, before: Snapshot, *, by: User | None, reason: str = "") -> UUID | None:
    """Return the edit's id, for the audit log, or None if nothing changed."""
    edit = ClinicEdit.keep(
        before, snapshot(clinic), clinic=clinic, part=ClinicPart.SETTINGS, edited_by=by, reason=reason
    )
    return edit.pk if edit else None
