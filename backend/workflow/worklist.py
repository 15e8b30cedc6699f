"""What waits for a doctor."""

from django.db.models import Exists, OuterRef, Q

from backend.accounts.models import User
from backend.recordings.models import Recording, RecordingQuerySet
from backend.reports.models import Report


def awaiting_review(doctor: User) -> RecordingQuerySet:
    """Return every recording whose newest analysis has no report, readable or not, oldest first."""
    reports = Report.objects.filter(recording=OuterRef("pk"))
    reviewed = Exists(reports.filter(analysis=OuterRef("analysis"))) | (Q(analysis=None) & Exists(reports))
    return Recording.objects.treated_by(doctor).with_status().exclude(reviewed).order_by("created_at")
