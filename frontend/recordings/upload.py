"""Sending a recording, for a patient and her doctors alike."""

from datetime import datetime, timedelta, tzinfo
from uuid import UUID
from zoneinfo import ZoneInfo, available_timezones

from django import forms
from django.conf import settings
from django.contrib import messages
from django.http import FileResponse, Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.patients.models import Patient
from backend.recordings.dating import is_same_time
from backend.recordings.models import Recording
from backend.recordings.uploads import accept_upload
from frontend.editing import (
    QueriedForm,
    attempt,
    posted,
    show,
    wants_json,
)
from frontend.forms import FilesField, MomentField
from frontend.once import repeatable
from frontend.patient.forms import WaitedField
from frontend.templatetags.portal import moment
from processing.limits import MAX_BYTES

CHECK_HOLDS_FOR = timedelta(hours=2)  # Time to put the electrodes on and record for an hour.


class UploadForm(QueriedForm):
    files = FilesField(  # type: ignore[assignment]
        label=_("Recording"),
        help_text=_(
            "The recorder's own file, such as EDF, CSV, MATLAB or a zip archive. "
            "Send a WFDB header (.hea) together with its .dat files."
        ),
        allow_empty_file=True,
    )
    captured_at = MomentField(
        label=_("When it was recorded"), help_text=_("By the clinic's clock."), required=False
    )

    def read_in(self, clinic_zone: tzinfo) -> str:
        """Clean the form by the clock that she chose. Return the box for the time, if it now asks more."""
        name = self.data.get("zone")
        is_known = name in available_timezones() if name else True
        with timezone.override(ZoneInfo(name) if name and is_known else clinic_zone):
            self.full_clean()
            if not is_known and self.cleaned_data.get("captured_at"):
                self.add_error(
                    "captured_at", _("This device's time zone is not known. Use the clinic's clock.")
                )
            return str(self["captured_at"]) if self.has_error("captured_at", "twice") else ""

    def moment_made(self) -> datetime | None:
        return self.cleaned_data["captured_at"]


class HerUploadForm(UploadForm):
    """Her browser insists on an answer to "when", as only a dated recording meets her schedule. We do not."""

    made = forms.ChoiceField(
        label=_("When did you make this recording?"),
        choices=[("now", _("Just now")), ("earlier", _("Earlier")), ("unknown", _("I do not know"))],
        required=False,
    )
    waited_s = WaitedField(required=False)

    def clean(self) -> None:
        if self.cleaned_data.get("made") in ("now", "unknown"):
            self.errors.pop("captured_at", None)  # The box is hidden, with whatever she left in it.

    def moment_made(self) -> datetime | None:
        made = self.cleaned_data["made"]
        if made == "now":
            return self.cleaned_data["waited_s"]
        return None if made == "unknown" else super().moment_made()


@repeatable  # The same files are kept once, and a retry must never wait.
def upload(request: HttpRequest, pk: UUID) -> HttpResponse:
    """The page's script asks for JSON, so that it can show progress and keep the chosen files for a retry."""
    user = user_of(request)
    patient = log.read(user, Patient.objects.visible_to(user), pk, "patient.read")
    is_own = patient.user_id == user.pk
    form_class = HerUploadForm if is_own else UploadForm
    form = form_class(posted(request), request.FILES or None)
    asking = form.read_in(patient.clinic.zone) if form.is_bound else ""

    def accept() -> HttpResponse:
        files, made_at = form.cleaned_data["files"], form.moment_made()
        recording, is_new = accept_upload(
            user, patient, files, captured_at=made_at, confirmed=form.is_confirmed
        )
        if not is_new:
            _say_it_is_known(request, recording, made_at)
        url = reverse("my-recording" if is_own else "recording", args=[recording.pk])
        return JsonResponse({"url": url}) if wants_json(request) else redirect(url)

    outcome = attempt(form, accept)
    if isinstance(outcome, HttpResponse):
        return outcome
    if outcome and wants_json(request):
        causes = [str(cause) for errors in form.errors.values() for cause in errors] or outcome.reasons
        confirming = form["is_right"].as_field_group() if "is_right" in form.fields else ""
        error = {"message": " ".join(causes), "asking": asking, "confirming": confirming}
        return JsonResponse({"error": error}, status=outcome.status)
    checks = patient.symptom_checks.filter(taken_at__gt=timezone.now() - CHECK_HOLDS_FOR)
    context = {
        "patient": patient,
        "form": form,
        "is_own": is_own,
        "lacks_check": is_own and not checks.exists(),
        "max_bytes": MAX_BYTES,
    }
    return show(request, "recordings/upload.html", context, outcome)


def _say_it_is_known(request: HttpRequest, recording: Recording, made_at: datetime | None) -> None:
    if recording.withdrawn_at:
        said = _(
            "This file was sent before, and a midwife or doctor has withdrawn it. "
            "Nobody will review it unless it is put back."
        )
        messages.warning(request, said)
    elif made_at and not is_same_time(recording.captured_at, made_at):
        said = _(
            "This is the same file that came before (%(time)s). It is not a new recording, and its time was not "
            "changed. If you have made a new recording, send that file."
        )
        messages.warning(request, said % {"time": moment(recording.created_at)})
    else:
        messages.info(request, _("This recording had been received already. It is kept once."))


def progress(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    recording = log.find(user, Recording.objects.visible_to(user).with_status(), pk)
    if recording.is_being_analysed:
        return render(request, "recordings/progress.html", {"recording": recording})
    return HttpResponse(headers={"HX-Refresh": "true"})


def demo_sample(request: HttpRequest) -> FileResponse:
    if not settings.DEMO_SAMPLE_FILE.exists():
        raise Http404
    return FileResponse(settings.DEMO_SAMPLE_FILE.open("rb"), as_attachment=True)
