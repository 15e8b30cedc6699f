"""One conversation, as the doctor and as the patient see it."""

from contextlib import suppress
from datetime import timedelta
from http import HTTPStatus
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.care.messages import (
    answer_due_at,
    mark_opened,
    need_no_reply,
    unanswered,
    write_to_care_team,
    write_to_patient,
)
from backend.clinics.models import MemberRole
from backend.patients.models import Patient
from frontend.access import portal_of
from frontend.care.pages import open_own_record, open_patient, page_of
from frontend.editing import (
    attempt,
    done,
    edit,
    posted,
    wants_json,
)
from frontend.patient.forms import WaitedField
from frontend.patient.news import kept_fresh

SENT = _("Your message is sent. Nobody has read it yet.")
KEPT = _("Your message is kept, but your home monitoring has ended. If you need an answer, please call.")
SENT_AT_ONCE = timedelta(seconds=5)


class MessageForm(forms.Form):
    text = forms.CharField(label=_("Your message"), max_length=4000, widget=forms.Textarea({"rows": 4}))


class OwnMessageForm(MessageForm):
    """Her phone's outbox fills in the hidden fields. It may send one message twice, days apart."""

    sender_key = forms.UUIDField(widget=forms.HiddenInput, required=False)
    waited_s = WaitedField(required=False)


def _conversation(request: HttpRequest, patient: Patient) -> dict[str, Any]:
    notes = patient.notes.select_related("author", "read_by", "withdrawn_by").order_by("-created_at")
    return {"patient": patient, "page": page_of(request, notes), "now": timezone.now()}


def _seen_ids(request: HttpRequest) -> list[UUID]:
    """Return the messages that were on the doctor's screen. One that is garbled counts as not seen."""
    seen = []
    for value in request.POST.getlist("seen"):
        with suppress(ValueError):
            seen.append(UUID(value))
    return seen


def patient_messages(request: HttpRequest, pk: UUID) -> HttpResponse:
    doctor, patient = user_of(request), open_patient(request, pk, "messages.read")
    form = MessageForm(posted(request))
    form.fields["text"].required = is_reply = "no_reply" not in request.POST

    def answer() -> HttpResponse:
        if is_reply:
            write_to_patient(doctor, patient, seen_ids=_seen_ids(request), **form.cleaned_data)
            messages.success(request, _("Your message is sent."))
        else:
            need_no_reply(doctor, patient, seen_ids=_seen_ids(request))
        if unanswered(patient).exists():
            messages.warning(
                request, _("She has written something that you had not seen. It still awaits a reply.")
            )
        return redirect("patient-messages", patient.pk)

    def context() -> dict[str, Any]:
        shown = _conversation(request, patient)
        waiting = [note for note in shown["page"] if note.awaits_reply]
        return shown | {"waiting": waiting, "waiting_elsewhere": unanswered(patient).count() - len(waiting)}

    return edit(request, form, answer, "care/patient_messages.html", context)


@portal_of(MemberRole.PATIENT)
@kept_fresh
def my_messages(request: HttpRequest) -> HttpResponse:
    records = open_own_record(request, "messages.read")
    patient, form = records.open, OwnMessageForm(posted(request))
    sent = KEPT if patient.is_discharged else SENT
    onward = f"{reverse('my-messages')}?record={patient.pk}"

    def send() -> HttpResponse:
        write_to_care_team(patient, form.cleaned_data["text"], sender_key=form.cleaned_data["sender_key"])
        if not wants_json(request):
            return done(request, sent, onward)
        # One that waited in her outbox may go from any page, and her phone tells her of it.
        if timezone.now() - form.cleaned_data["waited_s"] < SENT_AT_ONCE:
            messages.success(request, sent)
        return JsonResponse({"url": onward})

    if form.is_bound and wants_json(request):
        outcome = attempt(form, send)
        return (
            outcome if isinstance(outcome, HttpResponse) else JsonResponse({}, status=HTTPStatus.BAD_REQUEST)
        )

    def context() -> dict[str, Any]:
        shown = _conversation(request, patient)
        new = [
            note for note in shown["page"] if not (note.is_from_patient or note.read_at or note.is_withdrawn)
        ]
        if new:
            mark_opened(patient, [note.pk for note in new])
        return shown | {"records": records, "new": new, "answer_due_at": answer_due_at(patient.clinic)}

    return edit(request, form, send, "care/my_messages.html", context)
