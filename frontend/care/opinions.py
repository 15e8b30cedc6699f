from typing import Any
from uuid import UUID

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.accounts.models import User
from backend.audit import log
from backend.care.models.contacts import ReferralUrgency, SecondOpinion
from backend.care.opinions import answer_opinion, ask_opinion, close_opinion
from backend.care.referrals import refer
from backend.clinics.models import MemberRole
from backend.patients import duty
from backend.patients.models import Patient
from backend.patients.permissions import Action, allowed_actions
from backend.recordings.models import Recording
from frontend.care.pages import open_patient, page_of
from frontend.editing import (
    done,
    edit,
    posted,
    press,
)
from frontend.templatetags.portal import moment


class RecordingField(forms.ModelChoiceField):
    def label_from_instance(self, obj: Recording) -> str:
        return moment(obj.taken_at)


class QuestionForm(forms.Form):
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
        fields["recording"].queryset = (
            patient.recordings.counted().only("patient", "captured_at", "created_at").order_by("-created_at")
        )


class ReferralForm(QuestionForm):
    urgency = forms.TypedChoiceField(
        label=_("How soon"),
        choices=ReferralUrgency.choices,
        coerce=int,
        widget=forms.RadioSelect,
        help_text=_("The first two page the doctor. In an emergency, phone too."),
    )
    field_order = ["urgency", "question"]

    def __init__(self, data: Any, midwife: User, patient: Patient, recording_id: str | None) -> None:
        super().__init__(data, midwife, patient, recording_id)
        self.fields["question"].label = _("Why you refer her")
        doctor: Any = self.fields["colleague"]
        doctor.label, doctor.required, doctor.empty_label = (
            _("Doctor"),
            False,
            _("Whoever answers for her now"),
        )
        urgent, routine = (duty.doctors_to_ask(patient, can_wait=can_wait)[:1] for can_wait in (False, True))
        if urgent != routine:
            words = _("At present: %(urgent)s if it is urgent, and otherwise %(name)s.")
            doctor.help_text = words % {"urgent": urgent[0].name, "name": routine[0].name}
        else:
            doctor.help_text = _("At present: %(name)s.") % {"name": routine[0].name} if routine else ""


class AnswerForm(forms.Form):
    answer = forms.CharField(label=_("Your opinion"), max_length=4000, widget=forms.Textarea({"rows": 6}))


def patient_opinions(request: HttpRequest, pk: UUID) -> HttpResponse:
    doctor, patient = user_of(request), open_patient(request, pk, "opinions.read")
    allowed = allowed_actions(doctor, patient)
    refers = Action.REFER in allowed and Action.PRESCRIBE not in allowed
    form = (ReferralForm if refers else QuestionForm)(
        posted(request), doctor, patient, request.GET.get("recording")
    )

    def ask() -> HttpResponse:
        if refers:
            referral = refer(doctor, patient, **form.cleaned_data)
            message = _("Referred to: %(name)s. If it is not answered in time, every doctor is told.")
            return done(request, message % {"name": referral.colleague.name}, "opinion", referral.pk)
        asked = ask_opinion(doctor, patient, **form.cleaned_data)
        message = _("Your question is on your colleague's worklist. If it is urgent, phone too.")
        return done(request, message, "opinion", asked.pk)

    opinions = patient.second_opinions.select_related("asked_by", "colleague").order_by("-created_at")
    context = {
        "patient": patient,
        "page": page_of(request, opinions),
        "refers": refers,
        "now": timezone.now(),
    }
    return edit(request, form, ask, "care/patient_opinions.html", context)


def opinion(request: HttpRequest, pk: UUID) -> HttpResponse:
    doctor = user_of(request)
    opinion = log.read(doctor, SecondOpinion.objects.treated_by(doctor), pk, "opinion.read")
    timezone.activate(opinion.patient.clinic.zone)
    if "close" in request.POST:
        return press(request, lambda: close_opinion(doctor, opinion), redirect("opinion", opinion.pk))
    form = AnswerForm(posted(request))

    def answer() -> HttpResponse:
        answer_opinion(doctor, opinion, **form.cleaned_data)
        return done(request, _("Your opinion is sent."), "opinion", opinion.pk)

    allowed = allowed_actions(doctor, opinion.patient)
    stands_in = opinion.is_referral and doctor not in (opinion.asked_by, opinion.colleague)
    context = {
        "patient": opinion.patient,
        "opinion": opinion,
        "now": timezone.now(),
        "may_answer": doctor == opinion.colleague or (stands_in and Action.ANSWER_OPINION in allowed),
        "may_close": doctor == opinion.asked_by or (stands_in and Action.ASK_OPINION in allowed),
    }
    return edit(request, form, answer, "care/opinion.html", context)
