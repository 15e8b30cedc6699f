"""The page on which doctors approve a new doctor or midwife."""

from uuid import UUID

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from backend.accounts.authentication import user_of
from backend.accounts.models import User
from backend.audit import log
from backend.clinics.models import CLINICIAN_ROLES, Clinic, MemberRole
from backend.identity import approving
from backend.identity.models import Invitation
from frontend.access import portal_of
from frontend.editing import press


def _invitations_seen_by(doctor: User) -> QuerySet[Invitation]:
    clinics = Clinic.objects.where(doctor, MemberRole.DOCTOR)
    return Invitation.objects.filter(role__in=CLINICIAN_ROLES, clinic__in=clinics)


@portal_of(MemberRole.DOCTOR)
def new_doctors(request: HttpRequest) -> HttpResponse:
    doctor = user_of(request)
    pending = _invitations_seen_by(doctor).filter(accepted_at=None, revoked_at=None)
    shown = {
        "invitations": pending.select_related("clinic", "invited_by", "approved_by").order_by("created_at"),
        "approvable": set(approving.approvable_by(doctor)),
    }
    return render(request, "security/new_doctors.html", shown)


@require_POST
def decide(request: HttpRequest, pk: UUID) -> HttpResponse:
    doctor = user_of(request)
    invitation, onward = log.find(doctor, _invitations_seen_by(doctor), pk), redirect("new-doctors")
    if "approve" in request.POST:
        message = _("Approved. The invitation is on its way.")
        return press(request, lambda: approving.approve_doctor(doctor, invitation), onward, message)
    message = _("Declined. An administrator can invite this person again.")
    return press(request, lambda: approving.decline_doctor(doctor, invitation), onward, message)
