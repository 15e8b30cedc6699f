"""A move can leave a patient with the same files twice. One copy is reviewed, and the others are its duplicates."""

from backend.patients.models import Patient


def settle_copies(patient: Patient, sha256: str) -> None:
    """A duplicate must be reviewed itself once the recording that it repeats is gone. Call this under her lock."""
    copies = patient.recordings.filter(sha256=sha256)
    first = min(
        copies, key=lambda copy: (copy.is_withdrawn, copy.is_duplicate, copy.created_at), default=None
    )
    if first and first.is_duplicate:
        copies.update(is_duplicate=True)
        first.is_duplicate, first.awaits_review = False, not first.is_withdrawn
        first.set_review_deadline()
        first.save(update_fields=["is_duplicate", "awaits_review", "review_due_at"])
