"""The demo's buttons that start and stop a simulated unit."""

from uuid import UUID

from django.conf import settings
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.views.decorators.http import require_POST

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.patients.models import Patient
from devices.live import demo_unit
from frontend.editing import (
    press,
)


@require_POST
def switch(request: HttpRequest, pk: UUID) -> HttpResponse:
    if not settings.IS_DEMO:
        raise Http404
    user = user_of(request)
    patient = log.find(user, Patient.objects.visible_to(user), pk)
    is_own = patient.user_id == user.pk
    onward = redirect("my-home" if is_own else "worklist")

    def start() -> None:
        stream = demo_unit.start(patient, with_fall="fall" in request.POST)
        if not is_own:
            onward["Location"] = reverse("recording", args=[stream.recording_id])

    return press(request, (lambda: demo_unit.stop(patient)) if "stop" in request.POST else start, onward)
