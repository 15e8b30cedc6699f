"""Her glucose, scans and laboratory tests as staff see and enter them."""

from datetime import datetime, time
from typing import Any
from uuid import UUID

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render
from django.urls import reverse
from django.utils.translation import gettext as _

from backend.accounts.authentication import user_of
from backend.alerts.withdrawals import firings_of
from backend.audit import log
from backend.care.measures import Panel
from backend.care.models.measurements import Measurement
from backend.clinical.measurements import action_to_enter, record_measurement
from backend.clinical.observation_changes import correct_measurement
from backend.patients.models import Patient
from backend.patients.permissions import Action, allowed_actions, require
from frontend.doctor.views import read_patient
from frontend.editing import done, edit, posted
from frontend.exports.downloads import export_sheet
from frontend.figures import translated
from frontend.patient.changes import open_entry, say_if_alert_stays
from frontend.results.forms import FORMS
from frontend.results.trends import result_trends

MOST_LISTED = 5
# Some eight weeks of glucose, seven times a day.
MOST_DRAWN = 400


def results(request: HttpRequest, pk: UUID) -> HttpResponse:
    patient = read_patient(request, pk)
    rows = patient.measurements.select_related("entered_by").order_by("-taken_at", "baby", "-created_at")
    if pregnancy := patient.latest_pregnancy:
        rows = rows.filter(taken_at__gte=datetime.combine(pregnancy.first_day, time.min, patient.clinic.zone))
    panels: list[dict[str, Any]] = []
    for panel in Panel:
        latest = list(rows.filter(panel=panel)[:MOST_DRAWN])
        figure = translated(result_trends(latest, patient.limits, patient.clinic.glucose_unit))
        panels.append({"panel": panel, "rows": latest[:MOST_LISTED], "figure": figure})
    panels.sort(key=lambda each: not each["rows"])
    return render(request, "results/results.html", {"patient": patient, "panels": panels})


def enter(request: HttpRequest, pk: UUID, panel: Panel) -> HttpResponse:
    user, patient = user_of(request), read_patient(request, pk)
    form = FORMS[panel](posted(request), patient)
    if not form.is_bound:
        require(user, action_to_enter(panel), patient)
    if panel == Panel.SCAN and (
        last := patient.measurements.filter(panel=panel).order_by("created_at").last()
    ):
        form.initial["chart"] = last.chart

    def save() -> HttpResponse:
        row = record_measurement(user, patient, form.results(), **form.details())
        response = done(request, _("Saved."), "patient-results", patient.pk)
        if firings_of(row).exists():
            messages.warning(request, _("It has raised an alert."))
        return response

    return edit(request, form, save, "results/enter.html", {"patient": patient, "panel": panel})


def correct(request: HttpRequest, pk: UUID) -> HttpResponse:
    """She corrects her own glucose here too."""
    user, (entry, context) = user_of(request), open_entry(request, Measurement, pk)
    assert isinstance(entry, Measurement)
    form = FORMS[entry.panel](posted(request), entry.patient, entry)

    def save() -> HttpResponse:
        correct_measurement(user, entry, form.results(), reason=form.cleaned_data["reason"], **form.details())
        onward = context["back"] if context["is_staff"] else reverse("my-home")
        response = done(request, _("The correction is saved."), onward)
        say_if_alert_stays(request, entry, context)
        return response

    context["may_move"] = Action.CORRECT_OBSERVATION in allowed_actions(user, entry.patient)
    return edit(request, form, save, "patient/correct.html", context)


def export(request: HttpRequest, pk: UUID) -> HttpResponseBase:
    user = user_of(request)
    patient = log.find(user, Patient.objects.visible_to(user), pk)
    return export_sheet(request, "results", patient, patient.measurements.count())
