"""The fleet page, and the same list as a spreadsheet."""

from collections import Counter
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import render
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.clinics.models import Clinic, MemberRole
from devices.registry.fleet import Concern, FleetRow, fleet_of
from devices.registry.importing import COLUMNS
from devices.registry.models.hardware import HardwareModel
from devices.registry.models.units import Calibration, Stage
from frontend.access import portal_of
from frontend.engineer.actions import ACTIONS
from frontend.engineer.pages import ClinicForm, context_of, download, open_clinic, page_of

EVERY_STAGE = "all"


class FilterForm(ClinicForm):
    q = forms.CharField(
        label=_("Serial, firmware or note"), required=False, max_length=200, widget=forms.SearchInput
    )
    model = forms.ModelChoiceField(
        HardwareModel.objects.all(), label=_("Model"), required=False, empty_label=_("Any")
    )
    stage = forms.ChoiceField(
        label=_("Where it is"),
        required=False,
        choices=[("", _("In service")), *Stage.choices, (EVERY_STAGE, _("In service or retired"))],
    )
    concern = forms.ChoiceField(required=False, choices=Concern.choices, widget=forms.HiddenInput)

    def matching(self, rows: list[FleetRow]) -> list[FleetRow]:
        """Apply all but the concern. A filter that is not valid matches nothing, never everything."""
        if not self.is_valid():
            return []
        text, model, stage = (self.cleaned_data[name] for name in ("q", "model", "stage"))
        stages = {"": set(Stage) - {Stage.RETIRED}, EVERY_STAGE: set(Stage)}.get(stage, {stage})
        return [
            row
            for row in rows
            if row.unit.stage in stages and model in (None, row.unit.model) and text.casefold() in _words(row)
        ]

    def concerned(self, rows: list[FleetRow]) -> list[FleetRow]:
        concern = self.cleaned_data.get("concern")
        return [row for row in rows if not concern or concern in row.concerns]


def _words(row: FleetRow) -> str:
    firmware = (f"{slot.name} {slot.version}" for slot in row.slots)
    return "\n".join(
        [row.unit.serial, row.unit.notes, str(row.unit.concentrator or ""), *firmware]
    ).casefold()


def filtered(clinic: Clinic, query: QueryDict) -> list[FleetRow]:
    form = FilterForm(clinic, query)
    return form.concerned(form.matching(fleet_of(clinic)))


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
def export(request: HttpRequest) -> HttpResponse:
    """Its first columns are those of the import, so it can be edited and imported again."""
    clinic = open_clinic(request)
    rows = filtered(clinic, request.GET)
    calibrations = Calibration.objects.filter(unit__clinic=clinic, withdrawn_at=None).reverse()
    calibrated_on = dict(calibrations.values_list("unit", "done_on"))
    slot_names = sorted({slot.name for row in rows for slot in row.slots})
    headings: list[Any] = [heading for heading, _others in COLUMNS.values()]
    headings += [_("Where it is"), _("Needs attention"), _("Last contact"), _("Battery, percent")]
    headings += [_("Clock drift, s"), _("Signal loss, percent")]
    for name in slot_names:
        headings += [_("%(slot)s, expected") % {"slot": name}, _("%(slot)s, reported") % {"slot": name}]

    def cells(row: FleetRow) -> list[Any]:
        unit, slots = row.unit, {slot.name: slot for slot in row.slots}
        values: list[Any] = [
            unit.serial,
            unit.model.name,
            unit.model.revision,
            unit.profile,
            unit.concentrator,
        ]
        values += [unit.bus_address, calibrated_on.get(unit.pk), unit.calibration_due_on, unit.notes]
        values += [unit.get_stage_display(), "; ".join(str(concern.label) for concern in row.concerns)]
        values += [
            unit.last_contact_at,
            unit.battery_percent,
            unit.clock_offset_s and round(unit.clock_offset_s, 1),
        ]
        values += [unit.signal_loss and round(100 * unit.signal_loss)]
        for slot in map(slots.get, slot_names):
            values += [slot and slot.expected and slot.expected.version, slot and slot.version]
        return values

    log.record(user_of(request), "units.exported", clinic)
    return download(request, "fleet", [headings, *map(cells, rows)])
