"""The demo's buttons that start and stop a simulated unit."""

from uuid import UUID

from django.conf import settings
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.views.decorators.http import require_POST

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base.errors import RefusedError
from backend.patients.models import Patient
from devices.live import demo_unit


@require_POST
def switch(request: HttpRequest, pk: UUID) -> HttpResponse:
    if not settings.IS_DEMO:
        raise Http404
    user = user_of(request)
    patient = log.find(user, Patient.objects.visible_to(user), pk)
    is_own = patient.user_id == user.pk
    home = "my-home" if is_own else "worklist"
    if "stop" in request.POST:
        demo_unit.stop(patient)
        return redirect(home)
    try:
        stream = demo_unit.start(patient, with_fall="fall" in request.POST)
    except RefusedError as error:
        messages.error(request, str(error))
        return redirect(home)
    return redirect(home) if is_own else redirect("recording", stream.recording_id)
