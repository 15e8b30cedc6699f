"""The pages on which an entry of her care is withdrawn, corrected, closed or opened again. Each asks why."""

from collections.abc import Callable
from functools import partial
from typing import Any
from uuid import UUID

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.care import calls, messages, opinions, prescriptions, visits
from backend.care.models.contacts import CALL_ENDINGS, Call, CallEvent, Note, SecondOpinion
from backend.care.models.plans import Prescription, Visit, VisitState
from backend.clinical import pregnancy as pregnancies
from backend.patients.permissions import Action, require
from frontend.care.opinions import AnswerForm
from frontend.care.pages import open_patient
from frontend.editing import QueriedForm
from frontend.withdrawing import ReasonField, WithdrawalForm, withdraw


class EndingForm(forms.Form):
    ending = forms.TypedChoiceField(
        label=_("How it ended"),
        choices=[(ending.value, ending.label) for ending in CALL_ENDINGS],
        coerce=CallEvent,
        widget=forms.RadioSelect,
    )
    reason = ReasonField(label=_("What happened"))


class SeenWithdrawalForm(WithdrawalForm):
    seen_version = forms.IntegerField(widget=forms.HiddenInput)


class OtherOutcomeForm(QueriedForm, SeenWithdrawalForm):
    outcome = forms.TypedChoiceField(label=_("Outcome"), coerce=VisitState, widget=forms.RadioSelect)
    field_order = ["outcome"]

    def __init__(self, data: Any, *, visit: Visit) -> None:
        super().__init__(data, initial={"seen_version": visit.version})
        fields: dict[str, Any] = self.fields
        fields["outcome"].choices = [(state.value, state.label) for state in visits.possible_outcomes(visit)]


class OtherAnswerForm(WithdrawalForm, AnswerForm):
    pass


def _open(request: HttpRequest, model: Any, pk: UUID, audited_as: str) -> Any:
    doctor = user_of(request)
    row = log.read(doctor, model.objects.treated_by(doctor), pk, audited_as)
    timezone.activate(row.patient.clinic.zone)
    return row


def _page(
    request: HttpRequest,
    row: Any,
    entry_template: str,
    needs: Action,
    action: Callable[..., object],
    **page: Any,
) -> HttpResponse:
    doctor = user_of(request)
    if request.method != "POST":  # A form that was sent is refused by its action, and keeps what was typed.
        require(doctor, needs, row.patient)
    return withdraw(
        request,
        partial(action, doctor, row),
        template="doctor/withdraw.html",
        entry_template=entry_template,
        context={"patient": row.patient, "row": row},
        **page,
    )


def _call_page(
    request: HttpRequest, pk: UUID, needs: Action, action: Callable[..., object], **page: Any
) -> HttpResponse:
    call = _open(request, Call, pk, "calls.read")
    return _page(
        request,
        call,
        "doctor/events/call.html",
        needs,
        action,
        back=reverse("patient-calls", args=[call.patient_id]),
        **page,
    )


def close_call(request: HttpRequest, pk: UUID) -> HttpResponse:
    return _call_page(
        request,
        pk,
        Action.CLOSE_ALERT,
        calls.close_call,
        form_class=EndingForm,
        title=_("Close the call"),
        explanation=_(
            "The call leaves the worklist. The patient's alerts stay open, and no message is sent to her."
        ),
        message=_("The call is closed."),
    )


def reopen_call(request: HttpRequest, pk: UUID) -> HttpResponse:
    return _call_page(
        request,
        pk,
        Action.LOG_CALL,
        calls.reopen_call,
        title=_("Open the call again"),
        explanation=_(
            "Use this if the call was closed by mistake. It returns to the worklist with its old deadline."
        ),
        message=_("The call is open again."),
    )


def withdraw_call(request: HttpRequest, pk: UUID) -> HttpResponse:
    return _call_page(
        request,
        pk,
        Action.CLOSE_ALERT,
        calls.withdraw_call,
        title=_("Withdraw the call"),
        explanation=_(
            "Use this for a call that was logged in error. It stays in the record, struck out. "
            "If it closed an unanswered call, that one opens again."
        ),
        message=_("The call is withdrawn."),
    )


def withdraw_message(request: HttpRequest, pk: UUID) -> HttpResponse:
    note = _open(request, Note, pk, "messages.read")
    return _page(
        request,
        note,
        "doctor/events/message.html",
        Action.WRITE_TO_PATIENT,
        messages.withdraw_message,
        title=_("Withdraw the message"),
        explanation=_(
            "The patient will see that a message was withdrawn, but neither its text nor your reason. "
            "Any message of hers that it answered awaits a reply again."
        ),
        message=_("The message is withdrawn. If the patient has opened it, phone her too."),
        back=reverse("patient-messages", args=[note.patient_id]),
    )


def reopen_message(request: HttpRequest, pk: UUID) -> HttpResponse:
    note = _open(request, Note, pk, "messages.read")
    return _page(
        request,
        note,
        "doctor/events/message.html",
        Action.WRITE_TO_PATIENT,
        messages.reopen_message,
        title=_("Put it back on the worklist"),
        explanation=_("Use this if the message needs a reply after all. Its old deadline holds."),
        message=_("The message awaits a reply again."),
        back=reverse("patient-messages", args=[note.patient_id]),
    )


def withdraw_own_message(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    note = log.read(user, Note.objects.owned_by(user).filter(is_from_patient=True), pk, "messages.read")
    return withdraw(
        request,
        partial(messages.withdraw_own_message, user, note),
        entry_template="care/my_note_text.html",
        context={"note": note},
        title=_("Withdraw the message"),
        explanation=_("Your care team will still see the message, struck out, with your reason."),
        message=_("Your message is withdrawn."),
        back=f"{reverse('my-messages')}?record={note.patient_id}",
    )


def withdraw_prescription(request: HttpRequest, pk: UUID) -> HttpResponse:
    prescription = _open(request, Prescription, pk, "prescriptions.read")
    return _page(
        request,
        prescription,
        "doctor/events/prescription.html",
        Action.PRESCRIBE,
        prescriptions.withdraw_prescription,
        title=_("Withdraw the prescription"),
        explanation=_(
            "Use this for a prescription that was written in error. It leaves her medicines, and the patient is told "
            "not to follow it. She sees its name, but neither its instructions nor your reason."
        ),
        message=_(
            "The prescription is withdrawn. The patient may have begun to follow it, so phone her too."
        ),
        back=reverse("patient-prescriptions", args=[prescription.patient_id]),
    )


def withdraw_visit(request: HttpRequest, pk: UUID) -> HttpResponse:
    return _page(
        request,
        _open(request, Visit, pk, "visit.read"),
        "doctor/events/visit.html",
        Action.PLAN_VISIT,
        visits.withdraw_visit,
        title=_("Withdraw the visit"),
        explanation=_(
            "Use this for a visit that was entered in error. The patient will see only its time, struck out."
        ),
        message=_("The visit is withdrawn."),
        back=reverse("visit", args=[pk]),
    )


def correct_outcome(request: HttpRequest, pk: UUID) -> HttpResponse:
    visit = _open(request, Visit, pk, "visit.read")
    return _page(
        request,
        visit,
        "doctor/events/visit.html",
        Action.PLAN_VISIT,
        visits.set_visit_outcome,
        form_class=partial(OtherOutcomeForm, visit=visit),
        title=_("Correct the outcome"),
        explanation=_(
            "The earlier outcome stays in the visit's history. The patient is told if it is planned again."
        ),
        message=_("The visit is saved."),
        back=reverse("visit", args=[pk]),
    )


def withdraw_opinion(request: HttpRequest, pk: UUID) -> HttpResponse:
    return _page(
        request,
        _open(request, SecondOpinion, pk, "opinion.read"),
        "doctor/events/opinion.html",
        Action.ASK_OPINION,
        opinions.withdraw_opinion,
        title=_("Withdraw the question"),
        explanation=_("It leaves your colleague's worklist, and stays in the record with your reason."),
        message=_("The question is withdrawn."),
        back=reverse("opinion", args=[pk]),
    )


def correct_opinion(request: HttpRequest, pk: UUID) -> HttpResponse:
    opinion = _open(request, SecondOpinion, pk, "opinion.read")
    return _page(
        request,
        opinion,
        "doctor/events/opinion.html",
        Action.ANSWER_OPINION,
        opinions.correct_opinion,
        form_class=partial(OtherAnswerForm, initial={"answer": opinion.answer}),
        title=_("Correct your opinion"),
        explanation=_(
            "Your first opinion stays in the record, struck out. The new one goes to your colleague's worklist."
        ),
        message=_("Your corrected opinion is sent. If it is urgent, phone too."),
        back=reverse("patient-opinions", args=[opinion.patient_id]),
    )


def withdraw_pregnancy(request: HttpRequest, pk: UUID) -> HttpResponse:
    patient = open_patient(request, pk, "patient.read")
    if request.method != "POST" and patient.latest_pregnancy is None:
        return redirect("patient-record", pk)
    return _page(
        request,
        patient,
        "care/pregnancy.html",
        Action.CHANGE_PREGNANCY,
        pregnancies.withdraw_pregnancy,
        form_class=partial(SeenWithdrawalForm, initial={"seen_version": patient.version}),
        title=_("Withdraw the pregnancy"),
        explanation=_(
            "Use this only for a pregnancy that was entered in error. Her recordings, readings and alerts stay. "
            "No recording is asked of her until a pregnancy is entered again. If an earlier pregnancy has ended, "
            "she is again treated as after that birth or loss, and new alerts about a baby may not be raised."
        ),
        message=_("The pregnancy is withdrawn."),
        back=reverse("patient-record", args=[pk]),
    )
