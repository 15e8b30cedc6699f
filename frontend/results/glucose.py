"""She enters her glucose. Her phone's outbox posts here too, as it does a reading: see frontend/patient/entries.py."""

from datetime import timedelta
from typing import Any
from uuid import UUID

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils import timezone

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base.wording import translate
from backend.care.measures import GLUCOSE_TIMES, METER_RANGE, OFF_SCALE, Panel
from backend.care.models.measurements import Measurement
from backend.care.typed import LONGEST_TYPED
from backend.care.typed_results import GLUCOSE_DOUBTS, GLUCOSE_NUMBER
from backend.clinical.measurements import record_measurement
from backend.patients.models import Patient
from frontend.editing import attempt, posted
from frontend.figures import translated
from frontend.once import repeatable
from frontend.patient.entries import answer, received
from frontend.patient.news import kept_fresh
from frontend.results.forms import ANY_TIME, GlucoseForm
from frontend.results.trends import result_trends

PAGE_SIZE = 20
TREND_OVER = timedelta(weeks=2)


def glucose_context(form: GlucoseForm) -> dict[str, Any]:
    """With all that js/glucose.js needs to judge a value, apart from her limits."""
    checks = {
        "number": GLUCOSE_NUMBER,
        "longest": LONGEST_TYPED,
        "words": list(OFF_SCALE.choices),
        "range": METER_RANGE,
        "doubts": GLUCOSE_DOUBTS,
        "anyTime": ANY_TIME.code,
        "units": {
            unit.ucum: {"label": translate(unit.label), "factor": unit.factor, "decimals": unit.decimals}
            for unit in ANY_TIME.units
        },
        "limits": {
            measure.code: [
                {
                    "at": each.at,
                    "isUpper": each.is_upper,
                    "isInclusive": each.is_inclusive,
                    "isGrave": each.flag.is_grave,
                }
                for each in measure.limits
            ]
            for measure in GLUCOSE_TIMES
        },
    }
    return {"glucose_form": form, "glucose_checks": checks}


@repeatable
def enter(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    patient = log.find(user, Patient.objects.owned_by(user), pk)
    form = GlucoseForm(posted(request), patient, initial={"when": request.GET.get("when")})

    def save() -> HttpResponse:
        record_measurement(user, patient, form.results(), **form.sending())
        return received(request, reverse("my-home"))

    context = glucose_context(form) | {"patient": patient}
    return answer(request, attempt(form, save), "results/glucose_entry.html", context)


@kept_fresh
def her_results(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    patient = log.read(user, Patient.objects.owned_by(user), pk, "measurement.listed")
    rows = Measurement.with_withdrawn.filter(patient=patient).not_moved().select_related("withdrawn_by")
    if not patient.is_expecting:  # After a loss, nothing may speak to her of the baby.
        rows = rows.exclude(panel=Panel.SCAN)
    glucose = patient.measurements.filter(panel=Panel.GLUCOSE, taken_at__gt=timezone.now() - TREND_OVER)
    context = {
        "record": patient,
        "page": Paginator(rows.order_by("-taken_at", "-created_at"), PAGE_SIZE).get_page(
            request.GET.get("page")
        ),
        "figure": translated(result_trends(glucose, patient.limits, patient.clinic.glucose_unit)),
    }
    return render(request, "results/her_results.html", context)
