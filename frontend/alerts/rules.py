"""The clinic's alert rules: its administrator sets them, and a doctor approves them."""

from dataclasses import asdict
from uuid import UUID

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from backend.accounts.authentication import user_of
from backend.accounts.models import User
from backend.alerts.models import Level
from backend.alerts.rules import RULES
from backend.alerts.tuning import approve_rules, set_rules
from backend.audit import log
from backend.base.errors import ConflictError
from backend.clinics.models import Clinic, ClinicQuerySet, MemberRole
from backend.clinics.thresholds import THRESHOLD_FIELDS, Thresholds
from frontend.alerts.forms import LevelsForm, SeenForm, ThresholdsForm


def _clinics_of(user: User) -> ClinicQuerySet:
    return (
        Clinic.objects.where(user, MemberRole.ADMIN) | Clinic.objects.where(user, MemberRole.DOCTOR)
    ).order_by("name")


def _seen_version(request: HttpRequest) -> int:
    form = SeenForm(request.POST)
    return form.cleaned_data["seen_version"] if form.is_valid() else -1


def first_clinics_rules(request: HttpRequest) -> HttpResponse:
    if clinic := _clinics_of(user_of(request)).first():
        return redirect("clinic-rules", clinic.pk)
    raise PermissionDenied


def rules(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    clinic = log.find(user, _clinics_of(user), pk)
    may_edit = Clinic.objects.where(user, MemberRole.ADMIN).contains(clinic)
    thresholds = ThresholdsForm(request.POST or None, Thresholds(), clinic.thresholds)
    levels, conflict = LevelsForm(request.POST or None, clinic), None
    if request.method == "POST" and not may_edit:
        raise Http404
    if thresholds.is_valid() and levels.is_valid():
        try:
            set_rules(
                user,
                clinic,
                seen_version=_seen_version(request),
                thresholds=thresholds.overrides(),
                levels=levels.overrides(),
            )
        except ConflictError as error:
            conflict = str(error)
        else:
            messages.success(request, _("The rules are saved, and hold from now on."))
            return redirect("clinic-rules", clinic.pk)
    limits = asdict(Thresholds(**clinic.thresholds))
    context = {
        "clinic": clinic,
        "clinics": _clinics_of(user),
        "may_edit": may_edit,
        "may_approve": Clinic.objects.where(user, MemberRole.DOCTOR).contains(clinic),
        "conflict": conflict,
        "thresholds": thresholds,
        "levels": levels,
        "rules_by_level": [
            (level, [r for r in RULES.values() if r.level_in(clinic) == level]) for level in Level
        ],
        "limits": [(field.metadata["label"], limits[field.name]) for field in THRESHOLD_FIELDS],
    }
    return render(request, "alerts/rules.html", context, status=409 if conflict else 200)


@require_POST
def approve(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    clinic = log.find(user, Clinic.objects.where(user, MemberRole.DOCTOR), pk)
    try:
        approve_rules(user, clinic, seen_version=_seen_version(request))
    except ConflictError as error:
        messages.error(request, str(error))
    return redirect("clinic-rules", clinic.pk)
