"""What she sees of a recording in progress: the electrodes, the time and her movements, and never a result."""

from datetime import timedelta
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base.errors import RefusedError
from backend.clinics.models import MemberRole
from backend.patients.models import Patient
from backend.recordings.models import Movement, Recording
from devices.live.movements import mark_movement, undo_movement
from devices.live.status import recording_now
from frontend.access import portal_of
from frontend.editing import press, wants_json
from frontend.once import repeatable
from frontend.patient.calling import calling, her_records
from frontend.recordings.upload import CHECK_HOLDS_FOR

ENDING_SHOWN_FOR = timedelta(minutes=30)


def lacks_check(patient: Patient) -> bool:
    return not patient.symptom_checks.filter(taken_at__gt=timezone.now() - CHECK_HOLDS_FOR).exists()


def her_streams(request: HttpRequest) -> dict[str, Any]:
    """A unit that was switched off and on leaves a silent stream behind, which would only worry her."""
    statuses = recording_now(Patient.objects.owned_by(user_of(request)))
    newest = {status.stream.unit_id: status for status in reversed(statuses)}.values()
    patients = [status.stream.recording.patient for status in newest if status.stream.recording]
    marking = next((status for status in newest if status.is_current and status.is_of_the_baby), None)
    standing = Movement.objects.filter(withdrawn_at=None).order_by("at_s")
    return {
        "statuses": list(newest),
        "marking": marking,
        "must_go": bool(newest) and _must_call_or_come(request),
        "last_movement": marking and standing.filter(recording=marking.stream.recording_id).last(),
        "unchecked": next(filter(lacks_check, patients), None),
        "ended": None if newest else _just_ended(request),
    }


def _must_call_or_come(request: HttpRequest) -> bool:
    """Then she is told neither to go on recording, nor that it is enough."""
    found = calling(request)
    return bool(found and (found.must_call or found.must_attend))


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


class MovementForm(forms.Form):
    """Its buttons are in the part of the page that is fetched again, so each names what it acts on."""

    mark = forms.UUIDField(required=False)
    undo = forms.UUIDField(required=False)


@repeatable
@portal_of(MemberRole.PATIENT)
@require_POST
def movement(request: HttpRequest) -> HttpResponse:
    user, form = user_of(request), MovementForm(request.POST)

    def act() -> None:
        given = form.cleaned_data if form.is_valid() else {}
        if given.get("undo"):
            wrong = log.find(user, Movement.objects.owned_by(user), given["undo"])
            undo_movement(user, wrong.recording, wrong.pk)
        elif given.get("mark"):
            mark_movement(user, log.find(user, Recording.objects.owned_by(user), given["mark"]))
        else:
            raise RefusedError(_("That was not counted. Press it again."))

    if not wants_json(request):
        return press(request, act, redirect("my-home"))
    try:
        act()
    except RefusedError as error:
        return JsonResponse({"refusal": str(error)}, status=error.http_status)
    return JsonResponse({"refusal": None})


@portal_of(MemberRole.PATIENT)
def guide(request: HttpRequest) -> HttpResponse:
    return render(
        request, "live/guide.html", {"unchecked": next(filter(lacks_check, her_records(request)[:1]), None)}
    )
