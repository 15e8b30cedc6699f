"""Which recording a doctor opens after the one that she has signed."""

from django.db.models import F, OuterRef, Subquery

from backend.accounts.models import User
from backend.alerts.models import Alert
from backend.clinical.matters import awaiting_review
from backend.jobs.models import JobStatus
from backend.recordings.models import Recording
from backend.reports.drafts import reviewers

# A colleague has only a few recordings open at once, so a free one is among the first.
LOOKED_AT = 200


def next_to_review(doctor: User) -> Recording | None:
    """Those of women with the most urgent open alerts come first, and of hers, one that raised an alert.

    One that a colleague has open or must sign next, or that cannot be signed until its analysis ends, is passed over.
    """
    levels = Alert.objects.open().order_by("level").values("level")
    waiting = list(
        awaiting_review(doctor)
        .filter(is_for_others=False)
        .exclude(analysis__job__status__in=[JobStatus.QUEUED, JobStatus.RUNNING])
        .annotate(
            her_level=Subquery(levels.filter(patient=OuterRef("patient"))[:1]),
            its_level=Subquery(
                levels.filter(firings__recording=OuterRef("pk"), firings__withdrawn_at=None)[:1]
            ),
        )
        .order_by(F("her_level").asc(nulls_last=True), F("its_level").asc(nulls_last=True), "review_due_at")[
            :LOOKED_AT
        ]
    )
    open_by = reviewers([recording.pk for recording in waiting])
    return next((row for row in waiting if set(open_by.get(row.pk, ())) <= {doctor}), None)
