from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import RefusedError
from backend.care.models.contacts import SecondOpinion
from backend.care.opinions import answer_opinion, ask_opinion, close_opinion, withdraw_opinion
from backend.clinics.models import MemberRole
from backend.patients.models import Patient
from backend.recordings.models import Recording
from frontend.care.pages import ActionForm, OnceForm, open_patient, page_of, posted
from frontend.templatetags.portal import moment


class RecordingField(forms.ModelChoiceField):
    def label_from_instance(self, obj: Recording) -> str:
        return moment(obj.taken_at)


class QuestionForm(OnceForm):
    colleague = forms.ModelChoiceField(
        User.objects.none(),
        label=_("Colleague"),
        empty_label=_("Choose a colleague"),
        help_text=_("Your colleague can open this patient's record in order to answer."),
    )
    recording = RecordingField(
        Recording.objects.none(), label=_("Recording"), required=False, empty_label=_("None in particular")
    )
    question = forms.CharField(
        label=_("Question"),
        max_length=4000,
        widget=forms.Textarea({"rows": 4}),
        help_text=_(
            "Her portal shows neither the question nor the answer, but both are in the download of all her data."
        ),
    )

    def __init__(self, data: Any, doctor: User, patient: Patient, recording_id: str | None) -> None:
        super().__init__(data, initial={"recording": recording_id})
        fields: dict[str, Any] = self.fields
        fields["colleague"].queryset = patient.clinic.members(MemberRole.DOCTOR).exclude(pk=doctor.pk)
        fields["recording"].queryset = patient.recordings.only(
            "patient", "captured_at", "created_at"
        ).order_by("-created_at")


class AnswerForm(ActionForm):
    answer = forms.CharField(label=_("Your opinion"), max_length=4000, widget=forms.Textarea({"rows": 6}))


def patient_opinions(request: HttpRequest, pk: UUID) -> HttpResponse:
    doctor, patient = user_of(request), open_patient(request, pk, "opinions.read")
    form = QuestionForm(posted(request), doctor, patient, request.GET.get("recording"))
    if form.is_valid():
        with form.showing_refusal():
            asked = ask_opinion(doctor, patient, **form.cleaned_data)
            messages.success(
                request, _("Your question is on your colleague's worklist. If it is urgent, phone too.")
            )
            return redirect("opinion", asked.pk)
    opinions = patient.second_opinions.select_related("asked_by", "colleague").order_by("-created_at")
    context = {"patient": patient, "form": form, "page": page_of(request, opinions), "now": timezone.now()}
    return render(request, "care/patient_opinions.html", context, status=form.http_status)


def opinion(request: HttpRequest, pk: UUID) -> HttpResponse:
    doctor = user_of(request)
    opinion = log.read(doctor, SecondOpinion.objects.treated_by(doctor), pk, "opinion.read")
    timezone.activate(opinion.patient.clinic.zone)
    if "close" in request.POST or "withdraw" in request.POST:
        return _finish(request, opinion)
    form = AnswerForm(posted(request))
    if form.is_valid():
        with form.showing_refusal():
            answer_opinion(doctor, opinion, **form.cleaned_data)
            messages.success(request, _("Your opinion is sent."))
            return redirect("opinion", opinion.pk)
    context = {"patient": opinion.patient, "opinion": opinion, "form": form, "now": timezone.now()}
    return render(request, "care/opinion.html", context, status=form.http_status)


def _finish(request: HttpRequest, opinion: SecondOpinion) -> HttpResponse:
    finish = close_opinion if "close" in request.POST else withdraw_opinion
    try:
        finish(user_of(request), opinion)
    except RefusedError as error:
        messages.warning(request, str(error))
    return redirect("opinion", opinion.pk)
