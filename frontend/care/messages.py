"""One conversation, as the doctor and as the patient see it."""

from contextlib import suppress
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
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
from frontend.care.pages import OnceForm, open_own_record, open_patient, page_of, posted


class MessageForm(OnceForm):
    text = forms.CharField(label=_("Your message"), max_length=4000, widget=forms.Textarea({"rows": 4}))


def _conversation(request: HttpRequest, patient: Patient) -> dict[str, Any]:
    notes = patient.notes.select_related("author", "read_by").order_by("-created_at")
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
    if "no_reply" in request.POST:
        need_no_reply(doctor, patient, seen_ids=_seen_ids(request))
        return _after_answering(request, patient)
    if form.is_valid():
        with form.showing_refusal():
            write_to_patient(doctor, patient, seen_ids=_seen_ids(request), **form.cleaned_data)
            messages.success(request, _("Your message is sent."))
            return _after_answering(request, patient)
    context = _conversation(request, patient)
    waiting = [note for note in context["page"] if note.awaits_reply]
    context |= {
        "form": form,
        "waiting": waiting,
        "waiting_elsewhere": unanswered(patient).count() - len(waiting),
    }
    return render(request, "care/patient_messages.html", context, status=form.http_status)


def _after_answering(request: HttpRequest, patient: Patient) -> HttpResponse:
    if unanswered(patient).exists():
        messages.warning(
            request, _("She has written something that you had not seen. It still awaits a reply.")
        )
    return redirect("patient-messages", patient.pk)


@portal_of(MemberRole.PATIENT)
def my_messages(request: HttpRequest) -> HttpResponse:
    records = open_own_record(request, "messages.read")
    patient, form = records.open, MessageForm(posted(request))
    if form.is_valid():
        with form.showing_refusal():
            write_to_care_team(patient, **form.cleaned_data)
            messages.success(request, _("Your message is sent. Nobody has read it yet."))
            return redirect(f"{reverse('my-messages')}?record={patient.pk}")
    context = _conversation(request, patient)
    new = [note for note in context["page"] if not note.is_from_patient and note.read_at is None]
    if new:
        mark_opened(patient, [note.pk for note in new])
    context |= {"form": form, "records": records, "new": new, "answer_due_at": answer_due_at(patient.clinic)}
    return render(request, "care/my_messages.html", context, status=form.http_status)
