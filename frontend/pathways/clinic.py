"""The clinic's pathways: its administrator adjusts them, and a doctor approves them."""

from uuid import UUID

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.clinics.models import CLINICIAN_ROLES, Clinic, ClinicPart, MemberRole
from backend.pathways.adjusting import adjust_pathway, approve_pathways
from backend.pathways.table import PATHWAYS, pathway_in
from backend.patients.permissions import Action, allowed_actions
from frontend.editing import VersionedForm, done, edit, posted, press
from frontend.pathways.forms import AdjustForm
from frontend.pathways.plan import described


def _find(request: HttpRequest, pk: UUID, *roles: MemberRole) -> Clinic:
    user = user_of(request)
    clinic = log.find(user, Clinic.objects.where(user, *roles), pk)
    timezone.activate(clinic.zone)
    return clinic


def pathways(request: HttpRequest, pk: UUID) -> HttpResponse:
    clinic = _find(request, pk, MemberRole.ADMIN, *CLINICIAN_ROLES)
    allowed = allowed_actions(user_of(request), clinic)
    context = {
        "clinic": clinic,
        "pathways": [described(pathway_in(clinic, code)) for code in PATHWAYS],
        "edits": clinic.edits.filter(part=ClinicPart.PATHWAYS),
        "may_edit": Action.SET_RULES in allowed,
        "may_approve": Action.APPROVE_RULES in allowed,
    }
    return render(request, "pathways/clinic.html", context)


def adjust(request: HttpRequest, pk: UUID) -> HttpResponse:
    clinic = _find(request, pk, MemberRole.ADMIN)
    if (code := request.GET.get("pathway", "")) not in PATHWAYS:
        raise Http404
    pathway = pathway_in(clinic, code)
    form = AdjustForm(posted(request), pathway, clinic.version)

    def save() -> HttpResponse:
        values = {name: form.cleaned_data[name] for name in ("seen_version", "reason")}
        adjust_pathway(user_of(request), clinic, pathway=form.pathway(), **values)
        return done(request, _("Saved."), "clinic-pathways", clinic.pk)

    context = {"clinic": clinic, "pathway": pathway, "proposed": described(PATHWAYS[code])}
    return edit(request, form, save, "pathways/adjust.html", context)


@require_POST
def approve(request: HttpRequest, pk: UUID) -> HttpResponse:
    clinic, form = _find(request, pk, MemberRole.DOCTOR), VersionedForm(request.POST)
    seen_version = form.cleaned_data["seen_version"] if form.is_valid() else -1
    onward = redirect("clinic-pathways", clinic.pk)
    return press(
        request, lambda: approve_pathways(user_of(request), clinic, seen_version=seen_version), onward
    )
