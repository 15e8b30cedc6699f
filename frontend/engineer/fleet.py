"""The fleet page, and the same list as a spreadsheet."""

from collections import Counter

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render

from backend.clinics.models import MemberRole
from devices.registry.fleet import Concern, fleet_of
from devices.registry.models.units import Stage
from frontend.access import portal_of
from frontend.engineer.actions import ACTIONS
from frontend.engineer.filtering import FilterForm
from frontend.engineer.pages import context_of, open_clinic, page_of
from frontend.exports.downloads import export_sheet


@portal_of(MemberRole.ENGINEER)
def fleet(request: HttpRequest) -> HttpResponse:
    clinic = open_clinic(request)
    form, everything = FilterForm(clinic, request.GET), fleet_of(clinic)
    matching = form.matching(everything)
    concerns = Counter(concern for row in matching for concern in row.concerns)
    stages = Counter(row.unit.stage for row in everything)
    context = context_of(
        request,
        clinic,
        form=form,
        page=page_of(request, form.concerned(matching)),
        has_units=bool(everything),
        stages=[(stage, stages[stage]) for stage in Stage],
        concerns=[(concern, concerns[concern]) for concern in Concern if concerns[concern]],
        actions=ACTIONS,
    )
    return render(request, "engineer/fleet.html", context)


@portal_of(MemberRole.ENGINEER)
def export(request: HttpRequest) -> HttpResponseBase:
    clinic = open_clinic(request)
    return export_sheet(request, "fleet", clinic, clinic.units.count(), filters=request.GET.urlencode())
