"""Units' data that a doctor has set aside as no patient's, and the way to bring it back."""

from functools import partial
from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.clinics.models import CLINICIAN_ROLES
from devices.ingest.assigning import restore_stream
from devices.ingest.models import Stream
from frontend.access import portal_of
from frontend.engineer.pages import page_of
from frontend.withdrawing import withdraw


@portal_of(*CLINICIAN_ROLES)
def listing(request: HttpRequest) -> HttpResponse:
    streams = Stream.objects.in_clinics_of(user_of(request)).exclude(dismissed_at=None)
    page = page_of(request, streams.select_related("unit").order_by("-dismissed_at"))
    return render(request, "engineer/set_aside.html", {"page": page})


def restore(request: HttpRequest, pk: UUID) -> HttpResponse:
    doctor = user_of(request)
    stream = log.read(doctor, Stream.objects.in_clinics_of(doctor), pk, "stream.read")
    timezone.activate(stream.unit.clinic.zone)
    return withdraw(
        request,
        partial(restore_stream, doctor, stream),
        title=_("Bring the data back"),
        explanation=_("It goes back on every worklist, until a midwife or doctor says whose it is."),
        message=_("The data waits on the worklist again."),
        back=reverse("streams-set-aside"),
        entry_template="engineer/set_aside_stream.html",
        context={"stream": stream},
    )
