"""Her record, to read and to take away."""

from dataclasses import fields
from datetime import timedelta
from uuid import UUID

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST

from backend.accounts.authentication import user_of
from backend.alerts.rules import RULES
from backend.alerts.subjects import Analysed
from backend.alerts.withdrawals import is_on_withdrawn_entries
from backend.audit import log
from backend.care.models.observations import Reading, SymptomCheck
from backend.clinics.models import MemberRole
from backend.export.record import export_record
from backend.patients.models import Patient
from backend.recordings.models import Recording
from frontend.access import portal_of
from frontend.charts.readings import ReadingPoint, reading_trends
from frontend.figures import translated
from frontend.patient.calling import her_records
from frontend.patient.news import kept_fresh
from frontend.patient.recordings import review_statuses

PAGE_SIZE = 20
TREND_OVER = timedelta(weeks=8)
SUMMARY_READINGS, SUMMARY_RECORDINGS = 14, 5
SUMMARY_SYMPTOMS_OVER = timedelta(days=14)


def _point(reading: Reading) -> ReadingPoint:
    values = {field.name: getattr(reading, field.name) for field in fields(ReadingPoint)}
    values["taken_at"] = timezone.localtime(reading.taken_at)
    return ReadingPoint(**values)


@portal_of(MemberRole.PATIENT)
@kept_fresh
def readings(request: HttpRequest) -> HttpResponse:
    records = her_records(request)
    hers = Reading.objects.filter(patient__in=records).order_by("-taken_at")
    points = [_point(reading) for reading in hers.filter(taken_at__gt=timezone.now() - TREND_OVER)]
    listed = Reading.with_withdrawn.filter(patient__in=records, cuff_import__withdrawn_at=None)
    listed = listed.not_moved().select_related("withdrawn_by")
    checks = SymptomCheck.objects.filter(
        patient__in=records, taken_at__gt=timezone.now() - SUMMARY_SYMPTOMS_OVER
    )
    log.record_list(user_of(request), "reading.listed", Reading, [record.pk for record in records])
    context = {
        "records": records,
        "page": Paginator(listed.order_by("-taken_at", "-created_at"), PAGE_SIZE).get_page(
            request.GET.get("page")
        ),
        "checks": checks.exclude(symptoms=[]).order_by("-taken_at"),
        "figure": translated(reading_trends(points)) if len(points) > 1 else None,
    }
    return render(request, "patient/readings.html", context)


@kept_fresh
def summary(request: HttpRequest, pk: UUID) -> HttpResponse:
    """For a clinician who has never met her. It holds no automatic result, since she reads it too."""
    user = user_of(request)
    patient = log.read(user, Patient.objects.owned_by(user), pk, "summary.read")
    pregnancy = patient.latest_pregnancy
    recordings = Recording.objects.filter(patient=patient, pregnancy=pregnancy).with_status()
    checks = patient.symptom_checks.filter(taken_at__gt=timezone.now() - SUMMARY_SYMPTOMS_OVER)
    alerts = [(RULES[alert.rule], alert) for alert in patient.alerts.open().order_by("level")]
    alerts = [(rule, alert) for rule, alert in alerts if patient.is_expecting or not rule.is_about_the_baby]
    context = {
        "patient": patient,
        "pregnancy": pregnancy,
        "doctors": patient.clinicians(),
        "readings": patient.readings.order_by("-taken_at")[:SUMMARY_READINGS],
        "symptom_checks": checks.exclude(symptoms=[]).order_by("-taken_at"),
        "alerts": [
            (rule.title, alert.created_at, is_on_withdrawn_entries(alert))
            for rule, alert in alerts
            if rule.subject is not Analysed
        ],
        "has_alert_on_recording": any(rule.subject is Analysed for rule, _alert in alerts),
        "statuses": review_statuses([patient], recordings.last_made_first()[:SUMMARY_RECORDINGS])
        if patient.is_expecting
        else [],
    }
    return render(request, "patient/summary.html", context)


@require_POST
def export(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    return redirect("export", export_record(user, log.find(user, Patient.objects.owned_by(user), pk)).pk)
