"""A recording's channels, quality and files, and analysing it again."""

from uuid import UUID

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect
from django.utils import timezone

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base.serving import stored_response
from backend.recordings.answers import give_details
from backend.recordings.models import OriginalFile, Recording
from backend.recordings.originals import open_for_download
from frontend.editing import edit, posted
from frontend.recordings.details_form import DetailsForm
from frontend.recordings.results import open_recording, result_or_damage


def details(request: HttpRequest, pk: UUID) -> HttpResponse:
    recording = open_recording(request, pk, "details")

    def analyse() -> HttpResponse:
        give_details(user_of(request), recording, **form.details(), confirmed=form.is_confirmed)
        return redirect("recording", recording.pk)

    result, damage = result_or_damage(recording.analysis)
    context = {
        "recording": recording,
        "result": result,
        "damage": damage,
        "analyses": recording.analyses.select_related("job").order_by("-created_at"),
    }
    with timezone.override(recording.patient.clinic.zone):
        form = DetailsForm(recording, posted(request))
        return edit(request, form, analyse, "recordings/details.html", context)


def download(request: HttpRequest, pk: UUID) -> HttpResponseBase:
    user = user_of(request)
    files = OriginalFile.objects.treated_by(user) | OriginalFile.objects.filter(
        recording__in=Recording.objects.owned_by(user)
    )
    original = log.read(user, files, pk, "file.downloaded")
    return stored_response(
        request,
        original.key,
        name=original.name,
        size_bytes=original.size_bytes,
        sha256=original.sha256,
        open_file=lambda: open_for_download(original),
    )
