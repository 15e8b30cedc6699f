"""The list of a doctor's patients, and enrolment."""

from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import Min, OuterRef, Q, Subquery
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.crypto import salted_hmac
from django.utils.translation import gettext as _

from backend.accounts.authentication import user_of
from backend.accounts.models import User
from backend.alerts.models import Alert, Level
from backend.audit import log
from backend.base.errors import ConflictError
from backend.clinical.enrolment import enrol_patient
from backend.clinics.models import CLINICIAN_ROLES, Clinic
from backend.patients.models import Patient, Pregnancy, PregnancyState
from backend.patients.search import alphabetical, likely_duplicates, matching
from backend.recordings.models import Recording
from frontend.access import portal_of
from frontend.clinic.choosing import chosen_clinic, clinics_of
from frontend.doctor.forms import USUAL, EnrolmentForm, SearchForm
from frontend.editing import edit, posted
from frontend.once import repeatable

PAGE_SIZE = 50
MOST_DUPLICATES_SHOWN = 5


def _shown(choice: str, *, is_search: bool) -> Q:
    expecting = Q(pk__in=Pregnancy.objects.filter(ended_on=None).values("patient"))
    admitted = Q(pk__in=Pregnancy.objects.filter(state=PregnancyState.ADMITTED).values("patient"))
    filters = {"expecting": expecting, "admitted": admitted, "ended": ~expecting, "no_account": Q(user=None)}
    if choice == "discharged":
        return Q(discharged_at__isnull=False)
    if choice in filters:
        return filters[choice] & Q(discharged_at=None)
    # A woman who phones after her discharge must still be found by her name.
    return Q() if is_search else Q(discharged_at=None)


@repeatable
@portal_of(*CLINICIAN_ROLES)
def patients(request: HttpRequest) -> HttpResponse:
    """Searching and paging are POSTs, which keeps names out of URLs, logs and the browser's history."""
    user, form = user_of(request), SearchForm(request.POST)
    treated = Patient.objects.treated_by(user)
    found = treated.none()
    if form.is_valid():
        words = form.cleaned_data["words"]
        found = matching(treated, words).filter(_shown(form.cleaned_data["show"], is_search=bool(words)))
    hers = {"patient": OuterRef("pk")}
    alerts = Alert.objects.open().filter(**hers).values("patient").annotate(worst=Min("level"))
    recordings = Recording.objects.filter(**hers).last_made_first()
    rows = found.select_related("clinic").prefetch_related("pregnancies").order_by(alphabetical(), "pk")
    rows = rows.annotate(
        alert_level=Subquery(alerts.values("worst")),
        recorded_at=Subquery(recordings.values("made_at")[:1]),
    )
    page = Paginator(rows, PAGE_SIZE).get_page(request.POST.get("page"))
    log.record_list(user, "patient.listed", Patient, [patient.pk for patient in page])
    template = "doctor/patient_rows.html" if "HX-Request" in request.headers else "doctor/patients.html"
    return render(request, template, {"page": page, "form": form, "levels": list(Level)})


@portal_of(*CLINICIAN_ROLES)
def enrol(request: HttpRequest) -> HttpResponse:
    user, clinic = user_of(request), chosen_clinic(request, *CLINICIAN_ROLES)
    own_teams = clinic.teams.open().of(user)
    initial = {
        "care_team": [user.pk],
        "teams": [team.pk for team in own_teams] if len(own_teams) == 1 else [],
        "language": clinic.language,
        "recording_every_days": USUAL,
        "pressure_every_days": USUAL,
    }
    form = EnrolmentForm(posted(request), clinic=clinic, initial=initial)
    context: dict[str, Any] = {"clinic": clinic, "clinics": clinics_of(request, *CLINICIAN_ROLES)}

    def save() -> HttpResponse:
        values = dict(form.cleaned_data)
        is_another_woman, warned_of = values.pop("is_another_woman"), values.pop("warned_of")
        alike, mark = _alike(clinic, values)
        if alike and not (is_another_woman and warned_of == mark):
            context.update(alike=_as_she_may_see(user, alike), mark=mark)
            raise ConflictError(_("She may be enrolled already. Nothing has been saved yet."))
        patient = enrol_patient(user, clinic, confirmed=form.is_confirmed, **values)
        messages.success(
            request,
            _("She is enrolled, and her invitation is on its way.")
            if values["email"]
            else _("She is enrolled."),
        )
        is_hers = Patient.objects.treated_by(user).contains(patient)
        return redirect("patient", patient.pk) if is_hers else redirect("patients")

    return edit(request, form, save, "doctor/enrol.html", context)


def _alike(clinic: Clinic, values: dict[str, Any]) -> tuple[list[Patient], str]:
    """Return her likely duplicates, and a mark that stands for just these without giving their ids away."""
    found = likely_duplicates(clinic, name=values["name"], born_on=values["born_on"], phone=values["phone"])
    alike = list(found.order_by("-created_at")[:MOST_DUPLICATES_SHOWN])
    return alike, salted_hmac("duplicates", str([patient.pk for patient in alike])).hexdigest()


def _as_she_may_see(doctor: User, alike: list[Patient]) -> list[dict[str, Any]]:
    """Of a colleague's patient she learns only whom to ask."""
    log.record_list(doctor, "patient.duplicates_listed", Patient, [patient.pk for patient in alike])
    treated = Patient.objects.treated_by(doctor)
    return [{"patient": p} if treated.contains(p) else {"doctors": list(p.clinicians())} for p in alike]
