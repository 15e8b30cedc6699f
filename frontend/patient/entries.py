"""She enters a reading, or answers the symptom check. Her phone's outbox posts here too, and asks for JSON.

Either may be an emergency, so it waits for no receipt. Its ``sender_key`` keeps it from being stored twice.
"""

from dataclasses import asdict
from typing import Any
from uuid import UUID, uuid4

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _

from backend.accounts.authentication import user_of
from backend.alerts.calling import may_be_pregnant
from backend.alerts.checks.readings import SAME_SITTING
from backend.audit import log
from backend.care import critical, typed
from backend.care.models.observations import ONLY_IN_PREGNANCY
from backend.clinical.observations import record_reading, record_symptoms
from backend.patients.models import Patient
from frontend.editing import (
    Refusal,
    attempt,
    posted,
    show,
    wants_json,
)
from frontend.once import repeatable
from frontend.patient.forms import ReadingForm, SymptomForm, warning_signs


def received(request: HttpRequest, url: str) -> HttpResponse:
    return JsonResponse({"url": url}) if wants_json(request) else redirect(url)


def answer(
    request: HttpRequest, outcome: HttpResponse | Refusal | None, template: str, context: dict[str, Any]
) -> HttpResponse:
    if isinstance(outcome, HttpResponse):
        return outcome
    if outcome and wants_json(request):
        return JsonResponse({}, status=outcome.status)
    if outcome and not outcome.error:
        # The page has its own words for a slip: part of the reading may have been kept.
        return render(request, template, context, status=outcome.status)
    return show(request, template, context, outcome)


def reading_context(form: ReadingForm) -> dict[str, Any]:
    checks = {
        "spans": {name: asdict(span) for name, span in typed.SPANS.items()},
        "fahrenheit": typed.FAHRENHEIT,
        "longest": typed.LONGEST_TYPED,
        "bothNumbers": typed.BOTH_NUMBERS,
        "unitAfter": {name: pattern.pattern for name, pattern in typed.UNIT_AFTER.items()},
        "doubts": typed.DOUBTS,
        "canBeConfirmed": typed.CAN_BE_CONFIRMED,
        "critical": critical.CRITICAL,
        "sameSittingS": SAME_SITTING.total_seconds(),
    }
    return {"form": form, "typing_checks": checks}


def signs_context(*, is_expecting: bool) -> dict[str, Any]:
    return {"signs": warning_signs(is_expecting=is_expecting), "only_in_pregnancy": ONLY_IN_PREGNANCY}


@repeatable
def reading(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    patient = log.find(user, Patient.objects.owned_by(user), pk)
    form = ReadingForm(posted(request))

    def save(values: dict[str, Any]) -> HttpResponse:
        record_reading(user, patient, **values)
        return received(request, reverse("my-home"))

    outcome = attempt(form, lambda: save(form.reading()))
    context = reading_context(form) | {"patient": patient}
    if form.errors:
        if kept := form.as_queried(patient.limits):
            receipt = save(kept)
            if wants_json(request):
                return receipt
        context["may_be_emergency"] = not kept and critical.is_emergency(form.typed.values, patient.limits)
    return answer(request, outcome, "patient/reading_entry.html", context)


@repeatable
def symptoms(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    patient = log.find(user, Patient.objects.owned_by(user), pk)
    is_before_recording = request.GET.get("then") == "record"
    form = SymptomForm(posted(request))

    def save() -> HttpResponse:
        reported = form.cleaned_data["symptoms"]
        record_symptoms(user, patient, reported, **form.sending())
        if is_before_recording and not reported:
            return received(request, reverse("upload", args=[patient.pk]))
        if not reported:
            messages.info(request, _("Your answer is saved. If anything worries you, call all the same."))
        return received(request, reverse("my-home"))

    context = signs_context(is_expecting=may_be_pregnant(patient)) | {
        "patient": patient,
        "sender_key": uuid4(),
        "is_before_recording": is_before_recording,
        "was_refused": form.is_bound,
    }
    return answer(request, attempt(form, save), "patient/symptoms.html", context)
