"""Lets her open page know that what it shows has changed. js/fresh.js then fetches the page again.

Asking costs one query, reads nothing of her record out, and so is not audited. Only fetching the page is.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.db.models import Func, IntegerField, OuterRef, QuerySet, Subquery
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.utils.crypto import salted_hmac

from backend.accounts.authentication import user_of
from backend.care.models.contacts import CallChange, Note
from backend.care.models.measurements import Measurement
from backend.care.models.observations import Reading, SymptomCheck
from backend.care.models.plans import Prescription, Visit
from backend.jobs.models import JobStatus
from backend.patients.models import Patient
from backend.recordings.models import Recording
from backend.reports.models import Report, Retraction


def _total(rows: QuerySet, function: str = "COUNT", field: str = "pk") -> Subquery:
    return Subquery(rows.order_by().values(total=Func(field, function=function, output_field=IntegerField())))


def news_stamp(request: HttpRequest) -> str:
    """It changes with all that others, or the clock, can change on her pages."""
    hers, now = {"patient": OuterRef("pk")}, timezone.now()
    recordings, notes = Recording.objects.filter(**hers).counted(), Note.objects.filter(**hers)
    waiting = recordings.filter(awaits_review=True)
    readings, visits = Reading.objects.filter(**hers), Visit.objects.filter(**hers)
    prescriptions = Prescription.objects.filter(**hers)
    counted = [
        recordings,
        recordings.filter(is_receiving=True),
        waiting,
        waiting.filter(analysis__job__status__in=[JobStatus.QUEUED, JobStatus.RUNNING]),
        waiting.filter(review_due_at__lt=now),
        Report.objects.filter(**hers),
        Retraction.objects.filter(report__patient=OuterRef("pk")),
        CallChange.objects.filter(call__patient=OuterRef("pk")),
        readings,
        Reading.with_withdrawn.filter(**hers),
        SymptomCheck.objects.filter(**hers),
        SymptomCheck.with_withdrawn.filter(**hers),
        Measurement.objects.filter(**hers),
        Measurement.with_withdrawn.filter(**hers),
        notes,
        notes.exclude(withdrawn_at=None),
        notes.filter(is_from_patient=True, read_at=None),
        notes.filter(is_from_patient=True, read_at=None, due_at__lt=now),
        visits,
        prescriptions,
        prescriptions.exclude(stopped_at=None),
        prescriptions.exclude(withdrawn_at=None),
    ]
    totals = [*map(_total, counted), _total(visits, "SUM", "version")]
    records = (
        Patient.objects.owned_by(user_of(request))
        .order_by("pk")
        .values_list("pk", "version", "clinic__version", *totals)
    )
    return salted_hmac("news", str([timezone.localdate(), *records])).hexdigest()[:16]


def kept_fresh(view: Callable[..., HttpResponse]) -> Callable[..., HttpResponse]:
    """For a page with ``data-fresh`` parts, or with nothing to type. The stamp is taken first, to miss no change."""

    @wraps(view)
    def stamped(request: HttpRequest, *arguments: Any, **options: Any) -> HttpResponse:
        vars(request)["news_stamp"] = news_stamp(request)
        return view(request, *arguments, **options)

    return stamped
