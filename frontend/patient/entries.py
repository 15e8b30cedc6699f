"""She enters a reading, or answers the symptom check. Her phone's outbox posts here too, and asks for JSON."""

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
from backend.audit import log
from backend.care import typed
from backend.care.models.observations import ONLY_IN_PREGNANCY
from backend.clinical.observations import record_reading, record_symptoms
from backend.patients.models import Patient
from frontend.patient.forms import ReadingForm, SymptomForm, warning_signs


def wants_json(request: HttpRequest) -> bool:
    return request.get_preferred_type(["text/html", "application/json"]) == "application/json"


def _received(request: HttpRequest, url: str) -> HttpResponse:
    return JsonResponse({"url": url}) if wants_json(request) else redirect(url)


def reading_context(form: ReadingForm) -> dict[str, Any]:
    checks = {
        "spans": {name: asdict(span) for name, span in typed.SPANS.items()},
        "fahrenheit": typed.FAHRENHEIT,
        "bothNumbers": typed.BOTH_NUMBERS,
        "unitAfter": {name: pattern.pattern for name, pattern in typed.UNIT_AFTER.items()},
        "doubts": typed.DOUBTS,
        "canBeConfirmed": typed.CAN_BE_CONFIRMED,
    }
    return {"form": form, "typing_checks": checks}


def signs_context(*, is_expecting: bool) -> dict[str, Any]:
    return {"signs": warning_signs(is_expecting=is_expecting), "only_in_pregnancy": ONLY_IN_PREGNANCY}


def reading(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    patient = log.find(user, Patient.objects.owned_by(user), pk)
    form = ReadingForm(request.POST if request.method == "POST" else None)
    context = reading_context(form) | {"patient": patient}
    if not form.is_bound:
        return render(request, "patient/reading_entry.html", context)
    if form.is_valid():
        record_reading(user, patient, **form.reading())
        return _received(request, reverse("my-home"))
    if kept := form.typed.believable_emergency(patient.limits):
        record_reading(user, patient, **form.sending(), **kept)
    if wants_json(request):
        return _received(request, reverse("my-home")) if kept else JsonResponse({}, status=400)
    context["may_be_emergency"] = not kept and typed.is_emergency(form.typed.values, patient.limits)
    return render(request, "patient/reading_entry.html", context, status=400)


def symptoms(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    patient = log.find(user, Patient.objects.owned_by(user), pk)
    is_before_recording = request.GET.get("then") == "record"
    form = SymptomForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        reported = form.cleaned_data["symptoms"]
        record_symptoms(user, patient, reported, **form.sending())
        if is_before_recording and not reported:
            return _received(request, reverse("upload", args=[patient.pk]))
        if not reported:
            messages.info(request, _("Your answer is saved. If anything worries you, call all the same."))
        return _received(request, reverse("my-home"))
    if form.is_bound and wants_json(request):
        return JsonResponse({}, status=400)
    context = signs_context(is_expecting=may_be_pregnant(patient)) | {
        "patient": patient,
        "sender_key": uuid4(),
        "is_before_recording": is_before_recording,
        "was_refused": form.is_bound,
    }
    return render(request, "patient/symptoms.html", context, status=400 if form.is_bound else 200)
