"""A clinician chooses, ends or withdraws a patient's pathway, and sets her schedules."""

from collections.abc import Callable
from functools import partial
from typing import Any
from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils.translation import gettext as _

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.pathways.choosing import end_pathway, start_pathway, withdraw_pathway
from backend.pathways.models import PatientPathway
from backend.pathways.movements import movement_episodes
from backend.pathways.scheduling import set_schedule, standing_schedules
from backend.pathways.table import PATHWAYS, pathway_in
from backend.patients.models import Patient
from backend.patients.permissions import Action, require
from frontend.doctor.views import read_patient
from frontend.editing import done, edit, posted
from frontend.pathways.forms import ScheduleForm, StartForm
from frontend.pathways.plan import described, loosened_without, schedule_lines
from frontend.withdrawing import withdraw


def _read(request: HttpRequest, pk: UUID) -> PatientPathway:
    user = user_of(request)
    hers = log.find(user, PatientPathway.objects.treated_by(user), pk)
    hers.patient = read_patient(request, hers.patient_id)
    return hers


def _require_to_open(request: HttpRequest, action: Action, patient: Patient) -> None:
    """A form that was sent is refused by its action, and keeps what was typed."""
    if request.method != "POST":
        require(user_of(request), action, patient)


def start(request: HttpRequest, pk: UUID) -> HttpResponse:
    patient = read_patient(request, pk)
    _require_to_open(request, Action.CHOOSE_PATHWAY, patient)
    form = StartForm(posted(request), has_ended=not patient.is_expecting)
    taken = {hers.code for hers in patient.pathways.all() if hers.is_open}

    def save() -> HttpResponse:
        start_pathway(user_of(request), patient, **form.cleaned_data)
        return done(request, _("She is on the pathway."), "patient-record", patient.pk)

    context = {
        "patient": patient,
        "offered": [
            described(pathway_in(patient.clinic, code))
            for code, pathway in PATHWAYS.items()
            if code not in taken and (patient.is_expecting or pathway.is_postnatal)
        ],
        "own_schedule": schedule_lines(patient, None),
        "episodes": movement_episodes(patient),
    }
    return edit(request, form, save, "pathways/start.html", context)


def _leave(request: HttpRequest, pk: UUID, action: Callable[..., None], **words: Any) -> HttpResponse:
    hers = _read(request, pk)
    _require_to_open(request, Action.CHOOSE_PATHWAY, hers.patient)
    return withdraw(
        request,
        partial(action, user_of(request), hers),
        back=reverse("patient-record", args=[hers.patient_id]),
        entry_template="pathways/leaving.html",
        context={"patient": hers.patient, "hers": hers, "loosened": loosened_without(hers)},
        template="doctor/withdraw.html",
        **words,
    )


def end(request: HttpRequest, pk: UUID) -> HttpResponse:
    return _leave(
        request,
        pk,
        end_pathway,
        title=_("End the pathway"),
        explanation=_("Its schedule, limits and advice stop now. You can choose it again later."),
        message=_("The pathway is ended."),
    )


def withdraw_entry(request: HttpRequest, pk: UUID) -> HttpResponse:
    return _leave(
        request,
        pk,
        withdraw_pathway,
        title=_("Withdraw the pathway"),
        explanation=_(
            "Do this if it was chosen in error. It stays in her record, struck out, and nothing that it asked for "
            "counts as missed. Alerts that it raised stay open until someone closes them."
        ),
        message=_("The pathway is withdrawn."),
    )


def own_schedule(request: HttpRequest, pk: UUID) -> HttpResponse:
    return _schedule(request, read_patient(request, pk), None)


def pathway_schedule(request: HttpRequest, pk: UUID) -> HttpResponse:
    hers = _read(request, pk)
    return _schedule(request, hers.patient, hers)


def _schedule(request: HttpRequest, patient: Patient, hers: PatientPathway | None) -> HttpResponse:
    _require_to_open(request, Action.SET_SCHEDULE, patient)
    rows = standing_schedules(patient, hers)
    initial = {
        "seen_version": patient.version,
        "starts_on": next((row.starts_on for row in rows.values() if row.starts_on > patient.today), None),
        "ends_on": next((row.last_day for row in rows.values()), None),
    }
    form = ScheduleForm(
        posted(request),
        stored={kind: row.frequency for kind, row in rows.items()},
        is_postnatal=bool(hers and hers.is_postnatal),
        initial=initial,
    )

    def save() -> HttpResponse:
        values = {
            name: form.cleaned_data[name] for name in ("seen_version", "starts_on", "ends_on", "reason")
        }
        set_schedule(user_of(request), patient, frequencies=form.frequencies(), pathway=hers, **values)
        return done(request, _("Saved."), "patient-record", patient.pk)

    return edit(request, form, save, "pathways/schedule.html", {"patient": patient, "hers": hers})
