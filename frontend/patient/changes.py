"""The pages on which a reading or a symptom check is corrected, withdrawn or moved, by the patient or by staff."""

from functools import partial
from typing import Any
from uuid import UUID

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.authentication import user_of
from backend.alerts.calling import may_be_pregnant
from backend.alerts.withdrawals import firings_of
from backend.audit import log
from backend.care.critical import is_emergency
from backend.care.models.measurements import Entry, Measurement
from backend.care.models.observations import Reading, SymptomCheck
from backend.clinical import observation_changes as changes
from backend.patients.models import Patient
from backend.patients.permissions import Action, allowed_actions, require
from frontend import withdrawing
from frontend.editing import done, edit, posted
from frontend.patient.forms import MoveForm, ReadingCorrectionForm, SymptomCorrectionForm


def open_entry(request: HttpRequest, model: type[Entry], pk: UUID) -> tuple[Entry, dict[str, Any]]:
    user = user_of(request)
    rows: Any = model.with_withdrawn
    scope = rows.treated_by(user) | rows.owned_by(user).not_moved()
    entry: Entry = log.read(user, scope, pk, f"{model.KIND}.read")
    patient = entry.patient
    require(user, changes.action_to_change(user, entry), patient)
    timezone.activate(patient.clinic.zone)
    is_staff = patient.user_id != user.pk
    is_result = isinstance(entry, Measurement)
    hers = reverse("my-results", args=[patient.pk]) if is_result else reverse("my-readings")
    return entry, {
        "entry": entry,
        "patient": patient,
        "is_staff": is_staff,
        "layout": "doctor/patient_layout.html" if is_staff else "patient/change_layout.html",
        "back": reverse("patient-results" if is_result else "patient", args=[patient.pk])
        if is_staff
        else hers,
    }


def say_if_alert_stays(request: HttpRequest, entry: Entry, context: dict[str, Any]) -> None:
    if firings_of(entry).filter(alert__closed_at=None).exists():
        say_that_alert_stays(request, is_staff=context["is_staff"])


def say_that_alert_stays(request: HttpRequest, *, is_staff: bool) -> None:
    if is_staff:
        messages.warning(request, _("Its alert stays open until a midwife or doctor closes it."))
    else:
        messages.warning(
            request, _("The clinic was alerted by what you first entered. Please call and tell them.")
        )


def correct(request: HttpRequest, model: type[Reading | SymptomCheck], pk: UUID) -> HttpResponse:
    user, (entry, context) = user_of(request), open_entry(request, model, pk)
    form: ReadingCorrectionForm | SymptomCorrectionForm
    if isinstance(entry, Reading):
        form = ReadingCorrectionForm(posted(request), entry)
        if form.errors:
            context["may_be_emergency"] = is_emergency(form.typed.values, entry.patient.limits)
    else:
        assert isinstance(entry, SymptomCheck)
        form = SymptomCorrectionForm(posted(request), entry, is_expecting=may_be_pregnant(entry.patient))

    def save() -> HttpResponse:
        reason = form.cleaned_data["reason"]
        if isinstance(form, ReadingCorrectionForm):
            changes.correct_reading(user, form.stored, reason=reason, **form.measured())
        else:
            changes.correct_symptoms(user, form.stored, form.cleaned_data["symptoms"], reason=reason)
        # Her home page says what the new values ask of her.
        response = done(
            request, _("The correction is saved."), context["back"] if context["is_staff"] else "my-home"
        )
        say_if_alert_stays(request, entry, context)
        return response

    context["may_move"] = Action.CORRECT_OBSERVATION in allowed_actions(user, entry.patient)
    return edit(request, form, save, "patient/correct.html", context)


def withdraw(request: HttpRequest, model: type[Entry], pk: UUID) -> HttpResponse:
    entry, context = open_entry(request, model, pk)

    def act(reason: str) -> None:
        changes.withdraw_entry(user_of(request), entry, reason=reason)
        say_if_alert_stays(request, entry, context)

    return withdrawing.withdraw(
        request,
        act,
        title=_("Withdraw this entry"),
        explanation=_(
            "It will be struck out, and will no longer count. The patient and her care team can read the reason. "
            "An alert that it raised stays open until a midwife or doctor closes it."
        ),
        message=_("The entry is withdrawn."),
        back=context["back"],
        entry_template="patient/entry.html",
        context=context,
        template="doctor/withdraw.html" if context["is_staff"] else "components/withdraw.html",
    )


def move(request: HttpRequest, model: type[Entry], pk: UUID) -> HttpResponse:
    doctor, (entry, context) = user_of(request), open_entry(request, model, pk)
    if not context["is_staff"]:
        raise Http404
    require(doctor, Action.CORRECT_OBSERVATION, entry.patient)
    patients = changes.other_patients(doctor, entry)
    log.record_list(doctor, "patients.listed", Patient, list(patients.values_list("pk", flat=True)))

    def act(patient: Patient, reason: str) -> None:
        changes.move_entry(doctor, entry, patient, reason=reason)
        say_if_alert_stays(request, entry, context)

    return withdrawing.withdraw(
        request,
        act,
        title=_("Move to another patient"),
        explanation=_(
            "It will be struck out here, and entered in the other record, where the alert rules run on it. "
            "An alert that it raised here stays open until a midwife or doctor closes it."
        ),
        message=_("The entry is moved."),
        back=context["back"],
        entry_template="patient/entry.html",
        context=context,
        form_class=partial(MoveForm, patients=patients),
        template="doctor/withdraw.html",
    )
