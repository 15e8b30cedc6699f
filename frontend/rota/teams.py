"""Teams and their members, those who may answer for the whole clinic, and pager numbers."""

from typing import Any
from uuid import UUID

from django.db.models import Count, Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from backend.accounts.authentication import user_of
from backend.clinics.models import CLINICIAN_ROLES, Clinic, MemberRole, Membership, Place, Team
from backend.identity import teams as actions
from backend.identity.rota import set_pager_number
from frontend.access import portal_of
from frontend.clinic.choosing import chosen_clinic, clinics_of
from frontend.editing import done, edit, posted, press
from frontend.rota.forms import PagerForm, PlaceForm, RenameTeamForm, TeamForm
from frontend.rota.pages import ROLES, found, frame, url_in
from frontend.withdrawing import withdraw

MOST_FORMER_SHOWN = 50


@portal_of(*ROLES)
def teams(request: HttpRequest) -> HttpResponse:
    user, clinic = user_of(request), chosen_clinic(request, *ROLES)
    form = TeamForm(posted(request))

    def add() -> HttpResponse:
        team = actions.add_team(user, clinic, **form.cleaned_data)
        return done(request, _("The team is made. Now add its members."), "team", team.pk)

    def context() -> dict[str, Any]:
        held = list(clinic.places.held().select_related("user").order_by("user__name"))
        counted = clinic.teams.annotate(women=Count("patients", filter=Q(patients__discharged_at=None)))
        clinicians = clinic.memberships.filter(role__in=CLINICIAN_ROLES, ended_at=None)
        return frame(request, clinic) | {
            "teams": [
                (team, [place.user for place in held if place.team_id == team.pk])
                for team in sorted(counted, key=lambda team: (team.closed_at is not None, team.name))
            ],
            "for_whole_clinic": [place.user for place in held if place.team_id is None],
            "waiting": _waiting(request, clinic.places.all()),
            "clinicians": clinicians.select_related("user").order_by("user__name"),
            "is_admin": clinic in clinics_of(request, MemberRole.ADMIN),
        }

    return edit(request, form, add, "rota/teams.html", context)


def _waiting(request: HttpRequest, places: Any) -> list[tuple[Place, bool]]:
    """Each with whether the user may approve it."""
    waiting = places.waiting().select_related("clinic", "team", "user", "asked_by").order_by("created_at")
    return [(place, user_of(request) in actions.approvers_of(place)) for place in waiting]


def _page_of(clinic: Clinic, team: Team | None) -> str:
    return reverse("team", args=[team.pk]) if team else url_in(clinic, "whole-clinic")


def _places(request: HttpRequest, clinic: Clinic, team: Team | None) -> HttpResponse:
    form = PlaceForm(posted(request), clinic)

    def add() -> HttpResponse:
        place = actions.give_place(user_of(request), clinic, form.cleaned_data["user"], team)
        message = _("Saved.") if place.approved_at else _("A colleague has been asked to approve it.")
        return done(request, message, _page_of(clinic, team))

    places = clinic.places.filter(team=team).select_related("user", "approved_by", "ended_by")
    context = {
        "clinic": clinic,
        "team": team,
        "held": places.held().order_by("user__name"),
        "waiting": _waiting(request, places),
        "former": places.exclude(ended_at=None).order_by("-ended_at")[:MOST_FORMER_SHOWN],
    }
    return edit(request, form, add, "rota/team.html", context)


def team(request: HttpRequest, pk: UUID) -> HttpResponse:
    team = found(request, Team.objects.all(), pk)
    return _places(request, team.clinic, team)


@portal_of(*ROLES)
def whole_clinic(request: HttpRequest) -> HttpResponse:
    return _places(request, chosen_clinic(request, *ROLES), None)


def rename(request: HttpRequest, pk: UUID) -> HttpResponse:
    team = found(request, Team.objects.all(), pk)
    form = RenameTeamForm(posted(request), initial={"name": team.name, "seen_version": team.version})
    back = _page_of(team.clinic, team)

    def save() -> HttpResponse:
        actions.rename_team(user_of(request), team, **form.cleaned_data)
        return done(request, _("Saved."), back)

    return edit(
        request,
        form,
        save,
        "rota/form.html",
        {"title": _("Rename the team"), "button": _("Save"), "back": back},
    )


@require_POST
def close_or_reopen(request: HttpRequest, pk: UUID) -> HttpResponse:
    team = found(request, Team.objects.all(), pk)
    action = actions.reopen_team if "reopen" in request.POST else actions.close_team
    return press(request, lambda: action(user_of(request), team), redirect("team", pk), _("Saved."))


@require_POST
def approve(request: HttpRequest, pk: UUID) -> HttpResponse:
    place = found(request, Place.objects.all(), pk)
    onward = redirect(url_in(place.clinic, "teams"))
    return press(request, lambda: actions.approve_place(user_of(request), place), onward, _("Saved."))


def end_place(request: HttpRequest, pk: UUID) -> HttpResponse:
    place = found(request, Place.objects.all(), pk)
    return withdraw(
        request,
        lambda reason: actions.end_place(user_of(request), place, reason=reason),
        title=_("End this place") if place.approved_at else _("Decline"),
        explanation=_(
            "This person no longer sees the women through it. Shifts that rest on it leave the rota, and open work "
            "goes to a colleague."
        )
        if place.approved_at
        else _("The request ends. It can be made again."),
        message=_("Saved."),
        back=_page_of(place.clinic, place.team),
        entry_template="rota/entry.html",
        context={"person": place.user, "words": place.team or _("Whole clinic")},
    )


def pager_number(request: HttpRequest, pk: UUID) -> HttpResponse:
    user, held = user_of(request), Membership.objects.filter(role__in=CLINICIAN_ROLES, ended_at=None)
    hers = Q(user=user) | Q(clinic__in=Clinic.objects.where(user, MemberRole.ADMIN))
    membership = found(request, held.filter(hers), pk)
    clinic, person = membership.clinic, membership.user
    form, back = (
        PagerForm(posted(request), initial={"number": membership.pager_number}),
        url_in(clinic, "teams"),
    )

    def save() -> HttpResponse:
        set_pager_number(user, clinic, person, **form.cleaned_data)
        return done(request, _("Saved."), back)

    context = {"title": _("Pager number"), "button": _("Save"), "back": back, "person": person}
    return edit(request, form, save, "rota/form.html", context)
