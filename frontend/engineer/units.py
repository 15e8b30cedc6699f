"""One unit: its state, its history and its details."""

from typing import Any
from uuid import UUID

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.clinics.models import MemberRole
from devices.firmware.status import ReleaseIndex
from devices.registry.fleet import fleet_of
from devices.registry.models.hardware import HardwareModel, Profile, Purpose
from devices.registry.models.units import MAX_BEHIND_CONCENTRATOR, Stage, Unit
from devices.registry.registering import change_unit, register_unit
from frontend.access import portal_of
from frontend.editing import VersionedForm, edit, posted
from frontend.engineer.actions import ACTIONS
from frontend.engineer.pages import ClinicForm, context_of, managed, open_clinic, page_of
from frontend.withdrawing import ReasonField

NEWEST_SHOWN = 20


class UnitForm(ClinicForm):
    serial = forms.CharField(
        label=_("Serial number"), max_length=64, help_text=_("Exactly as the unit sends it.")
    )
    model = forms.ModelChoiceField(HardwareModel.objects.all(), label=_("Model"))
    profile = forms.ModelChoiceField(
        Profile.objects.filter(withdrawn_at=None), label=_("Profile"), required=False
    )
    concentrator = forms.ModelChoiceField(
        Unit.objects.filter(model__purpose=Purpose.CONCENTRATOR)
        .exclude(stage=Stage.RETIRED)
        .order_by("serial_key"),
        label=_("Concentrator"),
        required=False,
        help_text=_("A concentrator's key covers the units behind it."),
    )
    bus_address = forms.IntegerField(
        label=_("Bus address"), required=False, min_value=1, max_value=MAX_BEHIND_CONCENTRATOR
    )
    notes = forms.CharField(
        label=_("Notes"), max_length=500, required=False, help_text=_("Never write a patient's name here.")
    )

    def clean_notes(self) -> str:
        return " ".join(self.cleaned_data["notes"].split())


class ChangeUnitForm(UnitForm, VersionedForm):
    reason = ReasonField(
        required=False, help_text=_("Needed to correct the serial or model of a unit that has been used.")
    )


def unit_page(request: HttpRequest, pk: UUID) -> HttpResponse:
    unit = managed(request, Unit, pk)
    (row,) = fleet_of(unit.clinic, only=unit)
    releases = ReleaseIndex(unit.clinic_id)

    def images(firmware: dict[str, Any]) -> list[tuple[str, dict[str, str], Any]]:
        return [
            (slot, image, releases.release_on(unit, image["sha256"]))
            for slot, image in sorted(firmware.items())
        ]

    reports = page_of(request, unit.firmware_reports.order_by("-created_at"), "reports")
    in_service = unit.stage != Stage.RETIRED
    context = context_of(
        request,
        unit.clinic,
        unit=row.unit,
        row=row,
        actions={code: action for code, action in ACTIONS.items() if in_service and action.is_offered(unit)},
        recall_items=unit.recall_items.filter(closed_at=None).select_related("recall"),
        behind=unit.behind.order_by("bus_address"),
        calibrations=unit.calibrations.select_related("withdrawn_by")[:NEWEST_SHOWN],
        reports=reports,
        reported=[(report.created_at, images(report.firmware)) for report in reports],
        page=page_of(request, unit.events.select_related("engineer").order_by("-created_at")),
    )
    return render(request, "engineer/unit.html", context)


@portal_of(MemberRole.ENGINEER)
def new_unit(request: HttpRequest) -> HttpResponse:
    clinic = open_clinic(request)
    form = UnitForm(clinic, posted(request))

    def register() -> HttpResponse:
        return redirect("unit", register_unit(user_of(request), Unit(clinic=clinic, **form.cleaned_data)).pk)

    back = reverse("engineering", query={"clinic": str(clinic.pk)})
    return edit(
        request,
        form,
        register,
        "engineer/form.html",
        context_of(request, clinic, title=_("Add a unit"), back=back),
    )


def edit_unit(request: HttpRequest, pk: UUID) -> HttpResponse:
    unit = managed(request, Unit, pk)
    stored = {name: unit.serializable_value(name) for name in UnitForm.base_fields}
    form = ChangeUnitForm(unit.clinic, posted(request), initial=stored | {"seen_version": unit.version})
    back = reverse("unit", args=[unit.pk])

    def change() -> HttpResponse:
        change_unit(user_of(request), unit, **form.cleaned_data)
        return redirect(back)

    return edit(
        request,
        form,
        change,
        "engineer/form.html",
        context_of(request, unit.clinic, title=unit.serial, back=back),
    )
