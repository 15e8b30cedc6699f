"""The administrator's and the engineer's pages. Neither shows a patient."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from backend.accounts.authentication import user_of
from backend.clinics.models import Clinic, Membership, Role
from frontend.access import portal_of
from processing import limits


@portal_of(Role.ADMIN)
def staff(request: HttpRequest) -> HttpResponse:
    clinics = Clinic.objects.where(user_of(request), Role.ADMIN)
    members = Membership.objects.filter(clinic__in=clinics, ended_at=None).exclude(role=Role.PATIENT)
    return render(request, "clinic/staff.html", {"members": members.select_related("user", "clinic")})


@portal_of(Role.ENGINEER)
def engineering(request: HttpRequest) -> HttpResponse:
    return render(request, "clinic/engineering.html", {"limits": limits})
