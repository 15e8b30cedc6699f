"""Her record, and a page to change each part of it."""

from collections.abc import Callable
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.db.models import prefetch_related_objects
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.clinical.observations import record_reading
from backend.clinical.pregnancy import change_pregnancy, set_pregnancy_state, start_pregnancy
from backend.clinics.models import CLINICIAN_ROLES, Clinic
from backend.clinics.thresholds import Thresholds
from backend.endings.models import birth_of
from backend.identity import invitations
from backend.identity.care_team import own_work, set_care_team, was_taken_off
from backend.patients import duty
from backend.patients import record as actions
from backend.patients.models import Patient, PatientEdit, PregnancyChange
from backend.patients.permissions import Action, require
from frontend.doctor import forms as parts
from frontend.doctor.views import read_patient
from frontend.editing import arguments_of, edit, posted
from frontend.patient.forms import DatedReadingForm

NEEDS = {
    "details": Action.CHANGE_DETAILS,
    "pregnancy": Action.CHANGE_PREGNANCY,
    "new_pregnancy": Action.CHANGE_PREGNANCY,
    "state": Action.CHANGE_PREGNANCY,
    "care_team": Action.SET_CARE_TEAM,
    "thresholds": Action.SET_THRESHOLDS,
    "reading": Action.RECORD_OBSERVATION,
    "invite": Action.MANAGE_PATIENT_ACCOUNT,
    "detach": Action.MANAGE_PATIENT_ACCOUNT,
}


def record(request: HttpRequest, pk: UUID) -> HttpResponse:
    patient = read_patient(request, pk)
    prefetch_related_objects([patient], "schedules", "pathways__started_by", "pathways__ended_by")
    changes = PregnancyChange.objects.filter(pregnancy__patient=patient).select_related("changed_by")
    context = {
        "patient": patient,
        "pregnancy": patient.latest_pregnancy,
        "changes": changes.order_by("-created_at"),
        "named": patient.named_clinicians(),
        "on_shift": duty.on_shift(patient),
        "consents": patient.consents.select_related("taken_by", "entered_by", "withdrawn_by").order_by(
            "-created_at"
        ),
        "invitation": patient.invitations.pending().select_related("mail__job").first(),
    }
    return render(request, "doctor/record.html", context)


def _stored(patient: Patient, row: Any, *names: str) -> dict[str, Any]:
    return {"seen_version": patient.version} | {name: getattr(row, name) for name in names}


def _edit(
    request: HttpRequest,
    patient: Patient,
    form: forms.Form,
    action: Callable[..., Any],
    *,
    part: str,
    then: str = "patient-record",
    **context: Any,
) -> HttpResponse:
    """Call the action with the doctor, the patient and the form's values. ``part`` names the template."""
    user = user_of(request)
    if not form.is_bound:  # One that was sent is refused by its action, and keeps what was typed.
        require(user, NEEDS[part], patient)

    def save() -> HttpResponse:
        action(user, patient, **arguments_of(form))
        messages.success(request, _("Saved."))
        # She may just have left the care team.
        return (
            redirect(then, patient.pk)
            if Patient.objects.treated_by(user).contains(patient)
            else redirect("patients")
        )

    return edit(request, form, save, f"doctor/edit/{part}.html", {"patient": patient} | context)


def details(request: HttpRequest, pk: UUID) -> HttpResponse:
    patient = read_patient(request, pk)
    form = parts.DetailsForm(
        posted(request), initial=_stored(patient, patient, "name", "born_on", "phone", "address", "medicines")
    )
    return _edit(request, patient, form, actions.change_details, part="details")


def pregnancy(request: HttpRequest, pk: UUID) -> HttpResponse:
    patient = read_patient(request, pk)
    if (latest := patient.latest_pregnancy) is None:
        return redirect("patient-new-pregnancy", pk)
    stored = _stored(patient, latest, "due_date", "fetuses", "parity", "risk_factors")

    def change(*arguments: Any, **values: Any) -> None:
        if count := change_pregnancy(*arguments, **values):
            text = ngettext(
                "%(count)d unreviewed recording is being analysed again.",
                "%(count)d unreviewed recordings are being analysed again.",
                count,
            )
            messages.info(request, text % {"count": count})

    form = parts.ChangePregnancyForm(posted(request), today=patient.today, initial=stored)
    return _edit(request, patient, form, change, part="pregnancy")


def new_pregnancy(request: HttpRequest, pk: UUID) -> HttpResponse:
    patient = read_patient(request, pk)
    form = parts.PregnancyForm(posted(request), today=patient.today)
    return _edit(request, patient, form, start_pregnancy, part="new_pregnancy")


def state(request: HttpRequest, pk: UUID) -> HttpResponse:
    patient = read_patient(request, pk)
    if (latest := patient.latest_pregnancy) is None:
        return redirect("patient-new-pregnancy", pk)
    if request.method != "POST" and birth_of(latest):
        return redirect("patient-birth", pk)
    form = parts.StateForm(posted(request), initial=_stored(patient, latest, "state", "ended_on"))
    return _edit(request, patient, form, set_pregnancy_state, part="state", then="patient")


def care_team(request: HttpRequest, pk: UUID) -> HttpResponse:
    patient = read_patient(request, pk)
    stored = _stored(patient, patient) | {"care_team": [doctor.pk for doctor in patient.named_clinicians()]}
    stored["teams"] = [team.pk for team in patient.teams.all()]
    work = [(doctor, own) for doctor in patient.clinicians() if (own := own_work(doctor, patient))]
    form = parts.CareTeamForm(posted(request), clinic=patient.clinic, has_own_work=bool(work), initial=stored)
    return _edit(request, patient, form, set_care_team, part="care_team", work=work)


def care_team_change(request: HttpRequest, pk: UUID) -> HttpResponse:
    """Tells a doctor whose team it was. The mail cannot, and the record is closed by now."""
    doctor = user_of(request)
    edits = PatientEdit.objects.filter(patient__clinic__in=Clinic.objects.where(doctor, *CLINICIAN_ROLES))
    change = log.find(doctor, edits, pk)
    if not was_taken_off(doctor, change):
        log.record(doctor, "access.refused", change)
        raise Http404
    log.record(doctor, "care_team.read", change)
    timezone.activate(change.patient.clinic.zone)
    return render(request, "doctor/care_team_change.html", {"edit": change})


def thresholds(request: HttpRequest, pk: UUID) -> HttpResponse:
    patient = read_patient(request, pk)
    form = parts.PatientThresholdsForm(posted(request), Thresholds(**patient.clinic.thresholds), patient)

    def change(*arguments: Any, seen_version: int, reason: str, confirmed: bool, **typed: Any) -> None:
        actions.set_thresholds(
            *arguments,
            seen_version=seen_version,
            overrides=form.overrides(),
            reason=reason,
            confirmed=confirmed,
        )

    return _edit(request, patient, form, change, part="thresholds")


def reading(request: HttpRequest, pk: UUID) -> HttpResponse:
    patient, form = read_patient(request, pk), DatedReadingForm(posted(request))

    def enter(*arguments: Any, **typed: Any) -> None:
        record_reading(*arguments, **form.measured())

    return _edit(request, patient, form, enter, part="reading", then="patient")


def invite(request: HttpRequest, pk: UUID) -> HttpResponse:
    patient = read_patient(request, pk)
    last = patient.invitations.pending().values("email", "language").first()
    form = parts.InviteForm(posted(request), initial=dict(last or {"language": patient.clinic.language}))
    return _edit(request, patient, form, invitations.invite_patient, part="invite")


def detach_account(request: HttpRequest, pk: UUID) -> HttpResponse:
    patient = read_patient(request, pk)
    if patient.user is None:
        return redirect("patient-invite", pk)
    form = parts.DetachForm(posted(request), initial=_stored(patient, patient))
    return _edit(request, patient, form, invitations.detach_account, part="detach", then="patient-invite")
