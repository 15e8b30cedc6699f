"""A recording's channels, quality and files, and analysing it again."""

from typing import Any
from uuid import UUID

from django import forms
from django.core.files.storage import default_storage
from django.http import FileResponse, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base.errors import RefusedError
from backend.recordings.analyses import analyse_again, channel_roles
from backend.recordings.models import OriginalFile, Recording
from frontend.recordings.results import open_recording, result_of
from processing.limits import MAX_RATE_HZ
from processing.signals import Role

ROLE_CHOICES = [
    ("", _("Go by its label")),
    (Role.ABDOMINAL, _("Abdominal ECG")),
    (Role.CHEST, _("The mother's own ECG")),
    (Role.SCALP, _("Fetal scalp ECG")),
    (Role.FHR, _("Fetal heart rate from a monitor")),
    (Role.TOCO, _("Tocogram")),
    (Role.EHG, _("Electrohysterogram")),
    (Role.PPG, _("Pulse wave (PPG)")),
    (Role.SCG, _("Seismocardiogram")),
    (Role.ARTERIAL, _("Arterial pressure")),
    (Role.IGNORE, _("Ignore")),
]


class AnalyseForm(forms.Form):
    def __init__(self, recording: Recording, data: Any) -> None:
        super().__init__(data)
        self._roles = channel_roles(recording)
        if recording.needs_rate:
            self.fields["rate_hz"] = forms.FloatField(
                label=_("Sampling rate, Hz"),
                help_text=_("From the recorder's manual. A wrong rate gives a wrong heart rate."),
                min_value=1,
                max_value=MAX_RATE_HZ,
                initial=recording.analysis and recording.analysis.rate_hz,
                required=recording.analysis is None,
                localize=True,
            )
        for index, (name, role) in enumerate(self._roles.items()):
            self.fields[f"role_{index}"] = forms.ChoiceField(
                label=name, choices=ROLE_CHOICES[1:] if role else ROLE_CHOICES, initial=role, required=False
            )

    def roles(self) -> dict[str, str]:
        given = {name: self.cleaned_data[f"role_{index}"] for index, name in enumerate(self._roles)}
        return {name: role for name, role in given.items() if role}


def details(request: HttpRequest, pk: UUID) -> HttpResponse:
    recording = open_recording(request, pk, "details")
    form = AnalyseForm(recording, request.POST if request.method == "POST" else None)
    if form.is_valid():
        try:
            analyse_again(
                user_of(request), recording, roles=form.roles(), rate_hz=form.cleaned_data.get("rate_hz")
            )
        except RefusedError as error:
            form.add_error(None, str(error))
        else:
            return redirect("recording", recording.pk)
    context = {
        "recording": recording,
        "result": result_of(recording.analysis),
        "form": form,
        "analyses": recording.analyses.select_related("job").order_by("-created_at"),
    }
    return render(request, "recordings/details.html", context)


def download(request: HttpRequest, pk: UUID) -> FileResponse:
    user = user_of(request)
    original = log.read(user, OriginalFile.objects.visible_to(user), pk, "file.downloaded")
    return FileResponse(
        default_storage.open(original.key),
        as_attachment=True,
        filename=original.name,
        content_type="application/octet-stream",
    )
