"""Her recordings. She is shown what a doctor signed, and never an automatic result."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal
from uuid import UUID

from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone

from backend.accounts.authentication import user_of
from backend.alerts.calling import may_be_pregnant
from backend.alerts.checks.recordings import TWICE_WITHIN
from backend.audit import log
from backend.clinics.models import MemberRole
from backend.patients.models import Patient
from backend.recordings.models import Recording
from backend.reports.advice import with_advice
from backend.reports.models import Report, ReportQuerySet, Retraction
from frontend.access import portal_of
from frontend.patient.calling import her_records
from frontend.patient.news import kept_fresh

PAGE_SIZE = 20


@dataclass(frozen=True)
class ReviewStatus:
    """Where a recording stands, as she is told it."""

    recording: Recording
    report: Report | None
    """The one in force. The recording may await review all the same, if it was analysed again."""

    @property
    def is_of_an_ended_pregnancy(self) -> bool:
        return bool(self.recording.pregnancy and self.recording.pregnancy.ended_on)

    @property
    def is_overdue(self) -> bool:
        """She is not asked to chase the review of a pregnancy that has ended, or after her discharge."""
        recording = self.recording
        is_late = recording.awaits_review and recording.review_due_at < timezone.now()
        return is_late and not (self.is_of_an_ended_pregnancy or recording.patient.is_discharged)

    @property
    def is_unreadable(self) -> bool:
        """One that lacks details is not: recording again would not help."""
        return self.recording.could_not_be_read and not self.recording.lacks_details


def reports_of(records: list[Patient]) -> ReportQuerySet:
    reports = Report.objects.none()
    for record in records:
        reports |= Report.objects.for_patient(record)
    return reports


def retractions_of(records: list[Patient]) -> QuerySet[Retraction]:
    """She may have acted on such a report, so she is told that it is withdrawn, though not what it said."""
    hers = Retraction.objects.filter(report__patient__in=records, report__amended_by=None)
    return hers.select_related("report").order_by("-retracted_at")


def review_statuses(records: list[Patient], recordings: Iterable[Recording]) -> list[ReviewStatus]:
    recordings = list(recordings)
    reports = with_advice(reports_of(records).current().filter(recording__in=recordings))
    by_recording = {report.recording_id: report for report in reports}
    return [ReviewStatus(recording, by_recording.get(recording.pk)) for recording in recordings]


def after_unreadable(status: ReviewStatus) -> Literal["retry", "call", "discharged"] | None:
    """One retry, then a call. None where a doctor or a later recording has overtaken it."""
    recording = status.recording
    if not status.is_unreadable or not recording.awaits_review or not may_be_pregnant(recording.patient):
        return None
    others = (
        Recording.objects.filter(patient=recording.patient).of_the_baby().with_status().order_by("created_at")
    )
    if others.filter(created_at__gt=recording.created_at).exists():
        return None
    if recording.patient.is_discharged:
        return "discharged"
    since = recording.created_at - TWICE_WITHIN
    previous = others.filter(created_at__lt=recording.created_at, created_at__gt=since).last()
    return "call" if previous and previous.could_not_be_read else "retry"


@portal_of(MemberRole.PATIENT)
@kept_fresh
def recordings(request: HttpRequest) -> HttpResponse:
    records = her_records(request)
    hers = Recording.objects.filter(patient__in=records).with_status().last_made_first()
    page = Paginator(hers, PAGE_SIZE).get_page(request.GET.get("page"))
    log.record_list(user_of(request), "recording.listed", Recording, [record.pk for record in records])
    context = {
        "records": records,
        "page": page,
        "statuses": review_statuses(records, page),
        "retractions": retractions_of(records),
    }
    return render(request, "patient/recordings.html", context)


@kept_fresh
def recording(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    hers = Recording.objects.owned_by(user).with_status()
    retractions = list(retractions_of(her_records(request)).filter(report__recording=pk))
    withdrawn = Recording.objects.filter(pk=pk, patient__in=her_records(request), withdrawn_at__isnull=False)
    if (retractions or withdrawn.exists()) and not hers.filter(pk=pk).exists():
        return render(request, "patient/withdrawn.html", {"retractions": retractions}, status=410)
    found = log.read(user, hers, pk, "recording.read")
    (status,) = review_statuses([found.patient], [found])
    versions = Report.objects.for_patient(found.patient).filter(recording=found)
    if status.report:
        log.record(user, "report.read", status.report)
    context = {
        "recording": found,
        "status": status,
        "report": status.report,
        "earlier_reports": [report for report in versions if report != status.report],
        "advice": after_unreadable(status),
        "speaks_of_baby": may_be_pregnant(found.patient) and not status.is_of_an_ended_pregnancy,
    }
    return render(request, "patient/recording.html", context)
