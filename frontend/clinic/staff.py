"""Staff, their roles and their invitations."""

from itertools import groupby
from typing import Any
from uuid import UUID

from django.conf import settings
from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.core.paginator import Paginator
from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from backend.accounts.authentication import user_of
from backend.accounts.models import User
from backend.audit import log
from backend.clinics.models import CLINICIAN_ROLES, STAFF_ROLES, Clinic, Duty, MemberRole, Membership
from backend.identity import invitations, names
from backend.identity import staff as actions
from backend.identity.models import Invitation
from frontend.access import portal_of
from frontend.clinic.choosing import chosen_clinic
from frontend.clinic.forms import EndRoleForm, NameForm, RoleForm, StaffInvitationForm
from frontend.clinic.views import admin_context, back_to
from frontend.editing import (
    done,
    edit,
    posted,
    press,
)

PAGE_SIZE = 50
MOST_FORMER_SHOWN = 20


def _tell_of(request: HttpRequest, invitation: Invitation | None, when_done: str) -> None:
    if invitation and invitation.awaits_approval:
        messages.info(
            request,
            _("A doctor of the clinic must approve a new doctor or midwife. The invitation goes out then."),
        )
    else:
        messages.success(request, when_done)


@portal_of(MemberRole.ADMIN)
def staff(request: HttpRequest) -> HttpResponse:
    clinic = chosen_clinic(request, MemberRole.ADMIN)
    form = StaffInvitationForm(posted(request), initial={"language": clinic.language})

    def invite() -> HttpResponse:
        issued = invitations.invite_staff(user_of(request), clinic, **form.cleaned_data)
        _tell_of(request, issued, _("The invitation is on its way."))
        return back_to("staff", clinic)

    held = (
        Membership.objects.staff()
        .filter(clinic=clinic)
        .select_related("user")
        .order_by("user__name", "user", "created_at")
    )
    people = [list(roles) for _user, roles in groupby(held, lambda membership: membership.user_id)]
    former = clinic.memberships.filter(role__in=STAFF_ROLES).exclude(user__in=held.values("user"))
    pending = clinic.invitations.pending().filter(patient=None).select_related("mail__job")
    context = admin_context(request, clinic) | {
        "page": Paginator(people, PAGE_SIZE).get_page(request.GET.get("page")),
        "without_factor": set(held.filter(user__authenticator=None).values_list("user", flat=True))
        if settings.STAFF_NEED_SECOND_FACTOR
        else (),
        "on_call": set(clinic.shifts.running().filter(duty=Duty.ON_CALL).values_list("user", flat=True)),
        "former": former.select_related("user").order_by("-ended_at")[:MOST_FORMER_SHOWN],
        "invitations": pending.order_by("-created_at"),
    }
    return edit(request, form, invite, "clinic/staff.html", context)


def _managed(request: HttpRequest, pk: UUID) -> Membership:
    membership = log.find(user_of(request), Membership.objects.managed_by(user_of(request)), pk)
    timezone.activate(membership.clinic.zone)
    return membership


def roles(request: HttpRequest, pk: UUID) -> HttpResponse:
    """The roles of the person who has this membership."""
    membership = _managed(request, pk)
    clinic, person, form = membership.clinic, membership.user, RoleForm(posted(request))
    held = list(Membership.objects.staff().filter(clinic=clinic, user=person).order_by("created_at"))

    def give() -> HttpResponse:
        issued = actions.give_role(user_of(request), clinic, person, **form.cleaned_data)
        _tell_of(request, issued, _("Saved."))
        return back_to("staff", clinic)

    free = [role for role in STAFF_ROLES if role not in {each.role for each in held}]
    if person == user_of(request):
        free = [role for role in free if role not in CLINICIAN_ROLES]
    return edit(
        request,
        form,
        give,
        "clinic/roles.html",
        {
            "clinic": clinic,
            "person": person,
            "held": held,
            "free": free,
            "may_correct_name": names.may_correct_name(user_of(request), person),
            "edits": person.edits.filter(Q(clinic=clinic) | Q(clinic=None)),
        },
    )


def staff_name(request: HttpRequest, pk: UUID) -> HttpResponse:
    return _name(request, _managed(request, pk).user, back=reverse("staff-roles", args=[pk]))


def own_name(request: HttpRequest) -> HttpResponse:
    """A patient's name is that of her record, which her care team corrects."""
    user = user_of(request)
    if not names.may_correct_name(user, user):
        raise PermissionDenied
    return _name(request, user, back=reverse("account"))


def _name(request: HttpRequest, person: User, *, back: str) -> HttpResponse:
    form = NameForm(posted(request), initial={"name": person.name, "seen_name": person.name})

    def save() -> HttpResponse:
        data: Any = form.data
        data["seen_name"] = person.name  # A conflict shows this name, so the next press may replace it.
        names.correct_name(user_of(request), person, **form.cleaned_data)
        return done(request, _("Saved."), back)

    context = {"person": person, "back": back, "edits": person.edits.filter(clinic=None)}
    return edit(request, form, save, "clinic/name.html", context)


def end_role(request: HttpRequest, pk: UUID) -> HttpResponse:
    admin, membership = user_of(request), _managed(request, pk)
    clinic, person = membership.clinic, membership.user
    clinical = person.memberships.filter(clinic=clinic, role__in=CLINICIAN_ROLES, ended_at=None)
    hands_over = list(clinical) == [membership]
    successors = actions.successors_offered(admin, person, clinic) if hands_over else User.objects.none()
    form = EndRoleForm(posted(request), successors)

    def end() -> HttpResponse:
        actions.end_role(admin, membership, **form.cleaned_data)
        messages.success(request, _("The role has ended."))
        return (
            back_to("staff", clinic) if clinic.members(MemberRole.ADMIN).contains(admin) else redirect("home")
        )

    context = {
        "membership": membership,
        "duties": actions.duties_of(person, clinic) if hands_over else None,
        "has_successors": successors.exists(),
    }
    return edit(request, form, end, "clinic/end_role.html", context)


def invite_again(request: HttpRequest, pk: UUID) -> HttpResponse:
    """The way back for someone whose last role was ended: only an accepted invitation gives access again."""
    admin = user_of(request)
    held = Membership.objects.filter(
        role__in=STAFF_ROLES, clinic__in=Clinic.objects.where(admin, MemberRole.ADMIN)
    )
    membership = log.find(admin, held, pk)
    clinic, person = membership.clinic, membership.user
    known = {"name": person.name, "email": person.email, "role": membership.role}
    form = StaffInvitationForm(
        posted(request), initial=known | {"language": person.language or clinic.language}
    )

    def invite() -> HttpResponse:
        issued = invitations.invite_staff(admin, clinic, **form.cleaned_data)
        _tell_of(request, issued, _("The invitation is on its way."))
        return back_to("staff", clinic)

    context = {"clinic": clinic, "title": _("Invite again"), "edits": person.edits.filter(clinic=clinic)}
    timezone.activate(clinic.zone)
    return edit(request, form, invite, "clinic/invitation.html", context)


def correct_invitation(request: HttpRequest, pk: UUID) -> HttpResponse:
    admin = user_of(request)
    invitation = log.find(admin, Invitation.objects.managed_by(admin).filter(patient=None), pk)
    stored = {name: getattr(invitation, name) for name in StaffInvitationForm.base_fields}
    form = StaffInvitationForm(posted(request), initial=stored)

    def correct() -> HttpResponse:
        issued = invitations.correct_invitation(admin, invitation, **form.cleaned_data)
        _tell_of(request, issued, _("A new invitation is on its way. The old link no longer works."))
        return back_to("staff", invitation.clinic)

    context = {"clinic": invitation.clinic, "title": _("Correct the invitation")}
    return edit(request, form, correct, "clinic/invitation.html", context)


@require_POST
def change_invitation(request: HttpRequest, pk: UUID, *, resend: bool) -> HttpResponse:
    """For staff invitations and patients' alike."""
    user = user_of(request)
    invitation = log.find(user, Invitation.objects.managed_by(user), pk)
    if invitation.patient_id:
        onward: HttpResponse = redirect("patient-record", invitation.patient_id)
    else:
        onward = back_to("staff", invitation.clinic)
    if resend:
        message = _("A new invitation is on its way. The old link no longer works.")
        if invitation.awaits_approval:
            message = _("The doctors have been asked again.")
        return press(request, lambda: invitations.resend_invitation(user, invitation), onward, message)
    message = _("The invitation's link no longer works.")
    return press(request, lambda: invitations.revoke_invitation(user, invitation), onward, message)
