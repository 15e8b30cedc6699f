"""Taking emergency access, and reviewing it."""

from datetime import timedelta
from typing import Any
from uuid import UUID

from django import forms
from django.core.exceptions import PermissionDenied
from django.core.paginator import Paginator
from django.db.models import Exists, F, OuterRef, Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_POST

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.clinics.models import CLINICIAN_ROLES, MemberRole
from backend.identity import emergency
from backend.patients.models import EMERGENCY_ACCESS_LASTS, Cover, EmergencyAccess, Ground, Patient, Verdict
from frontend.access import portal_of, roles_of
from frontend.clinic.choosing import chosen_clinic, clinics_of
from frontend.editing import DayField, edit, posted, press

PAGE_SIZE = 20


class FindForm(forms.Form):
    name = forms.CharField(label=_("Her first name or surname"), min_length=2, max_length=100)
    born_on = DayField(label=_("Date of birth"))


class TakeForm(forms.Form):
    patient = forms.ChoiceField(label=_("Patient"), widget=forms.RadioSelect)
    ground = forms.ChoiceField(label=_("Reason"), choices=Ground, widget=forms.RadioSelect)
    reason = forms.CharField(
        label=_("What has happened"),
        max_length=500,
        help_text=_("Her care team reads this. Administrators do not."),
    )

    def __init__(self, data: Any, found: QuerySet[Patient]) -> None:
        self.found = {patient.reference: patient for patient in found}
        super().__init__(data, initial={"patient": next(iter(self.found)) if len(self.found) == 1 else None})
        self.fields["patient"].choices = [  # type: ignore[attr-defined]
            (reference, " · ".join([patient.name, *(doctor.name for doctor in patient.clinicians())]))
            for reference, patient in self.found.items()
        ]

    def clean_patient(self) -> Patient:
        return self.found[self.cleaned_data["patient"]]


@portal_of(*CLINICIAN_ROLES)
def take(request: HttpRequest) -> HttpResponse:
    """The search is a POST, which keeps her name out of URLs."""
    doctor, clinic = user_of(request), chosen_clinic(request, *CLINICIAN_ROLES)
    search, template = FindForm(posted(request)), "security/emergency.html"
    context = {
        "search": search,
        "clinic": clinic,
        "clinics": clinics_of(request, *CLINICIAN_ROLES),
        "hours": EMERGENCY_ACCESS_LASTS // timedelta(hours=1),
    }
    if not search.is_valid() or not (found := emergency.find_patients(doctor, clinic, **search.cleaned_data)):
        return render(request, template, context, status=400 if search.errors else 200)
    form = TakeForm(request.POST if "open" in request.POST else None, found)

    def open_record() -> HttpResponse:
        if emergency.take_access(doctor, **form.cleaned_data):
            return redirect("patient", form.cleaned_data["patient"].pk)
        # It leaves no receipt, so that a reload opens the record once a colleague has allowed it.
        return render(request, template, context | {"form": form, "is_waiting": True})

    return edit(request, form, open_record, template, context)


@require_POST
def end(request: HttpRequest, pk: UUID) -> HttpResponse:
    doctor = user_of(request)
    access = log.find(doctor, EmergencyAccess.objects.filter(doctor=doctor), pk)
    message = _("The emergency access has ended.")
    return press(request, lambda: emergency.end_access(doctor, access), redirect("home"), message)


def reviews(request: HttpRequest) -> HttpResponse:
    if roles_of(request).isdisjoint({*CLINICIAN_ROLES, MemberRole.ADMIN}):
        raise PermissionDenied
    user = user_of(request)
    accesses = EmergencyAccess.objects.reviewable_by(user).select_related(
        "doctor", "allowed_by", "reviewed_by", "patient__clinic"
    )
    # An alert, a call or a visit that the doctor took on keeps the record open beyond the emergency access.
    covers = Cover.objects.filter(doctor=OuterRef("doctor"), patient=OuterRef("patient"), ends_at=None)
    on_team = Patient.objects.filter(pk=OuterRef("patient")).in_care_of(user)
    accesses = accesses.annotate(has_open_work=Exists(covers), is_on_team=Exists(on_team))
    accesses = accesses.alias(is_waiting=Q(ends_at=None, verdict=""))
    unreviewed_first = accesses.order_by("-is_waiting", F("reviewed_at").desc(nulls_first=True), "created_at")
    page = Paginator(unreviewed_first, PAGE_SIZE).get_page(request.GET.get("page"))
    shown = Patient.objects.treated_by(user).filter(pk__in=[access.patient_id for access in page])
    treated = list(shown.values_list("pk", flat=True))
    log.record_list(user, "emergency.listed", EmergencyAccess, treated)
    context = {
        "page": page,
        "treated": treated,
        "administered": clinics_of(request, MemberRole.ADMIN),
        "verdicts": Verdict.choices,
    }
    return render(request, "security/reviews.html", context)


@require_POST
def review(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    access = log.find(user, EmergencyAccess.objects.reviewable_by(user), pk)
    verdict, onward = request.POST.get("verdict", ""), redirect("emergency-reviews")
    if verdict == "allow":
        return press(request, lambda: emergency.allow_access(user, access), onward, _("Saved."))
    if verdict not in Verdict.values:
        return onward
    return press(
        request, lambda: emergency.review_access(user, access, Verdict(verdict)), onward, _("Saved.")
    )
