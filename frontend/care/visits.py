from uuid import UUID

from django.db.models import QuerySet
from django.forms import model_to_dict
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base.errors import RefusedError
from backend.care.calendar_file import calendar_file
from backend.care.models.plans import Visit, VisitState
from backend.care.visits import (
    annotate_visit,
    change_visit,
    plan_visit,
    possible_outcomes,
    set_visit_outcome,
)
from backend.clinics.models import CLINICIAN_ROLES
from frontend.access import portal_of
from frontend.care.pages import open_patient, page_of
from frontend.care.visit_forms import NotesForm, OutcomeForm, VisitForm
from frontend.editing import (
    done,
    edit,
    posted,
    press,
)


def planned_and_past(visits: QuerySet[Visit]) -> tuple[QuerySet[Visit], QuerySet[Visit]]:
    """A visit whose time has passed stays among the planned until someone gives it an outcome."""
    visits = visits.select_related("doctor", "patient__clinic")
    planned = visits.filter(state=VisitState.PLANNED).order_by("starts_at", "pk")
    return planned, visits.exclude(state=VisitState.PLANNED).order_by("-starts_at", "pk")


@portal_of(*CLINICIAN_ROLES)
def diary(request: HttpRequest) -> HttpResponse:
    doctor = user_of(request)
    planned, past = planned_and_past(Visit.objects.treated_by(doctor).filter(doctor=doctor))
    shows_past = request.GET.get("show") == "past"
    page = page_of(request, past if shows_past else planned)
    log.record_list(doctor, "visit.listed", Visit, [visit.patient_id for visit in page])
    return render(request, "care/diary.html", {"page": page, "shows_past": shows_past})


def patient_visits(request: HttpRequest, pk: UUID) -> HttpResponse:
    doctor, patient = user_of(request), open_patient(request, pk, "visits.read")
    form = VisitForm(
        posted(request), patient.clinic, currency=patient.clinic.currency, initial={"doctor": doctor}
    )

    def save() -> HttpResponse:
        plan_visit(doctor, patient, form.plan, confirmed=form.is_confirmed)
        return done(request, _("The visit is planned."), "patient-visits", patient.pk)

    planned, past = planned_and_past(patient.visits.all())
    context = {"patient": patient, "planned": planned, "page": page_of(request, past)}
    return edit(request, form, save, "care/patient_visits.html", context)


def visit(request: HttpRequest, pk: UUID) -> HttpResponse:
    doctor = user_of(request)
    visit = log.read(doctor, Visit.objects.treated_by(doctor), pk, "visit.read")
    clinic = visit.patient.clinic
    timezone.activate(clinic.zone)
    initial = model_to_dict(visit) | {"seen_version": visit.version}
    form = (
        VisitForm(posted(request), clinic, currency=visit.currency, initial=initial)
        if visit.is_planned
        else NotesForm(posted(request), currency=visit.currency, initial=initial)
    )

    def save() -> HttpResponse:
        if isinstance(form, VisitForm):
            seen_version = form.cleaned_data["seen_version"]
            change_visit(doctor, visit, form.plan, seen_version=seen_version, confirmed=form.is_confirmed)
        else:
            annotate_visit(doctor, visit, **form.cleaned_data)
        return done(request, _("The visit is saved."), "visit", visit.pk)

    context = {
        "patient": visit.patient,
        "visit": visit,
        "outcomes": possible_outcomes(visit),
        "changes": visit.changes.select_related("changed_by", "previous_doctor"),
    }
    return edit(request, form, save, "care/visit.html", context)


@require_POST
def outcome(request: HttpRequest, pk: UUID) -> HttpResponse:
    doctor, form = user_of(request), OutcomeForm(request.POST)
    visit = log.find(doctor, Visit.objects.treated_by(doctor), pk)

    def end() -> None:
        if not form.is_valid():
            raise RefusedError(_("This visit cannot be given that outcome now."))
        set_visit_outcome(doctor, visit, **form.cleaned_data)

    return press(request, end, redirect("visit", visit.pk), _("The visit is saved."))


def calendar(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    visit = log.read(user, Visit.objects.visible_to(user), pk, "visit.downloaded")
    is_hers = visit.patient.user_id == user.pk
    page_path = f"{reverse('my-care')}?record={visit.patient_id}" if is_hers else reverse("visit", args=[pk])
    return HttpResponse(
        calendar_file(visit, page_path),
        content_type="text/calendar; charset=utf-8",
        headers={"Content-Disposition": 'attachment; filename="appointment.ics"'},
    )
