"""Which units the fleet page, its sheet and its bulk actions are about."""

from django import forms
from django.http import QueryDict
from django.utils.translation import gettext_lazy as _

from backend.clinics.models import Clinic
from devices.registry.fleet import Concern, FleetRow, fleet_of
from devices.registry.models.hardware import HardwareModel
from devices.registry.models.units import Stage
from frontend.engineer.pages import ClinicForm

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
