"""The clinic's alert rules: its administrator sets them, and a doctor approves them."""

from dataclasses import asdict
from uuid import UUID

from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from backend.accounts.authentication import user_of
from backend.accounts.models import User
from backend.alerts.models import Level
from backend.alerts.rules import RULES
from backend.alerts.tuning import approve_rules, set_rules
from backend.audit import log
from backend.clinics.models import CLINICIAN_ROLES, Clinic, ClinicPart, ClinicQuerySet, MemberRole
from backend.clinics.thresholds import THRESHOLD_FIELDS, Thresholds
from backend.patients.permissions import Action, allowed_actions
from frontend.alerts.forms import RulesForm
from frontend.editing import (
    VersionedForm,
    done,
    edit,
    posted,
    press,
)
from frontend.history import ReasonedForm


class ReasonedRulesForm(ReasonedForm, RulesForm):
    pass


def _clinics_of(user: User) -> ClinicQuerySet:
    return (Clinic.objects.where(user, MemberRole.ADMIN, *CLINICIAN_ROLES)).order_by("name")


def first_clinics_rules(request: HttpRequest) -> HttpResponse:
    if clinic := _clinics_of(user_of(request)).first():
        return redirect("clinic-rules", clinic.pk)
    raise PermissionDenied


def rules(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    clinic = log.find(user, _clinics_of(user), pk)
    timezone.activate(clinic.zone)
    allowed = allowed_actions(user, clinic)
    may_edit = Action.SET_RULES in allowed
    if request.method == "POST" and not may_edit:
        raise Http404
    form = ReasonedRulesForm(posted(request), clinic)

    def save() -> HttpResponse:
        seen_version = form.cleaned_data["seen_version"]
        set_rules(
            user,
            clinic,
            seen_version=seen_version,
            thresholds=form.overrides(),
            levels=form.levels(),
            reason=form.cleaned_data["reason"],
            confirmed=form.is_confirmed,
        )
        return done(request, _("The rules are saved, and hold from now on."), "clinic-rules", clinic.pk)

    limits = asdict(Thresholds(**clinic.thresholds))
    context = {
        "clinic": clinic,
        "clinics": _clinics_of(user),
        "edits": clinic.edits.filter(part=ClinicPart.RULES),
        "may_edit": may_edit,
        "may_approve": Action.APPROVE_RULES in allowed,
        "rules_by_level": [
            (level, [r for r in RULES.values() if r.level_in(clinic) == level]) for level in Level
        ],
        "limits": [(field.metadata["label"], limits[field.name]) for field in THRESHOLD_FIELDS],
    }
    return edit(request, form, save, "alerts/rules.html", context)


@require_POST
def approve(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    clinic = log.find(user, Clinic.objects.where(user, MemberRole.DOCTOR), pk)
    form = VersionedForm(request.POST)
    seen_version = form.cleaned_data["seen_version"] if form.is_valid() else -1
    onward = redirect("clinic-rules", clinic.pk)
    return press(request, lambda: approve_rules(user, clinic, seen_version=seen_version), onward)
