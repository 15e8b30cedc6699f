"""What she sees of a recording in progress: the electrodes and the time, and never a heart rate."""

from datetime import timedelta
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone

from backend.accounts.authentication import user_of
from backend.clinics.models import MemberRole
from backend.patients.models import Patient
from backend.recordings.models import Recording
from devices.live.status import recording_now
from frontend.access import portal_of
from frontend.patient.calling import her_records
from frontend.recordings.upload import CHECK_HOLDS_FOR

ENDING_SHOWN_FOR = timedelta(minutes=30)


def lacks_check(patient: Patient) -> bool:
    return not patient.symptom_checks.filter(taken_at__gt=timezone.now() - CHECK_HOLDS_FOR).exists()


def her_streams(request: HttpRequest) -> dict[str, Any]:
    """A unit that was switched off and on leaves a silent stream behind, which would only worry her."""
    statuses = recording_now(Patient.objects.owned_by(user_of(request)))
    newest = {status.stream.unit_id: status for status in reversed(statuses)}.values()
    patients = [status.stream.recording.patient for status in newest if status.stream.recording]
    return {
        "statuses": list(newest),
        "unchecked": next(filter(lacks_check, patients), None),
        "ended": None if newest else _just_ended(request),
    }


def _just_ended(request: HttpRequest) -> Recording | None:
    """A streamed recording is dated by its end. Once it has a report, her page shows that instead."""
    recent = Recording.objects.owned_by(user_of(request)).filter(
        stream__isnull=False,
        is_receiving=False,
        awaits_review=True,
        created_at__gt=timezone.now() - ENDING_SHOWN_FOR,
    )
    return (
        recent.with_status()
        .select_related("stream")
        .defer("stream__opening_bytes")
        .order_by("created_at")
        .last()
    )


@portal_of(MemberRole.PATIENT)
def now(request: HttpRequest) -> HttpResponse:
    return render(request, "live/her_streams.html", her_streams(request))


@portal_of(MemberRole.PATIENT)
def guide(request: HttpRequest) -> HttpResponse:
    return render(
        request, "live/guide.html", {"unchecked": next(filter(lacks_check, her_records(request)[:1]), None)}
    )
