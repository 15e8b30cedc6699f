"""The forms for glucose, a scan and laboratory tests. Their boxes come from backend/care/measures.py."""

from datetime import datetime, timedelta
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from backend.base.wording import translate
from backend.care.measures import (
    FROM_A_GROWTH_CHART,
    GLUCOSE_TIMES,
    MEASURES,
    OFF_SCALE,
    Measure,
    Panel,
    Result,
    measures_of,
)
from backend.care.models.measurements import BABIES, MAX_CHART_LENGTH, Measurement
from backend.care.typed import LONGEST_TYPED
from backend.care.typed_results import TypedGlucose, read_glucose, why_impossible
from backend.clinical.measurements import time_of_scan
from backend.clinics.models import GlucoseUnit
from backend.patients.models import Patient
from frontend.editing import DayField, QueriedForm
from frontend.forms import MomentField, NumberField
from frontend.patient.forms import SentOnceForm
from frontend.withdrawing import ReasonField
from processing.rhythm.babies import baby_name

ANY_TIME = MEASURES["glucose_other"]
UNITS_FROM_LAST = 20


def _times_of_day() -> list[tuple[str, Any]]:
    return [("", _("Choose")), *((measure.code, translate(measure.name)) for measure in GLUCOSE_TIMES)]


class _GlucoseFields(forms.Form):
    when = forms.ChoiceField(label=_("Which test"), choices=_times_of_day, required=False)
    glucose = forms.CharField(
        max_length=LONGEST_TYPED, widget=forms.TextInput({"inputmode": "decimal", "autocomplete": "off"})
    )
    # The one that the page showed: the clinic's setting may have changed since.
    unit = forms.ChoiceField(choices=GlucoseUnit.choices, widget=forms.HiddenInput)
    patient: Patient | None
    typed = TypedGlucose()

    def show_unit(self, ucum: str) -> None:
        sent = self.data.get("unit")
        self.initial["unit"] = ucum
        shown = GlucoseUnit(sent if sent in GlucoseUnit.values else ucum)
        self.fields["glucose"].label = _("Glucose, %(unit)s") % {"unit": shown.label}

    def clean(self) -> None:
        data = self.cleaned_data
        if "unit" not in data:
            raise forms.ValidationError(_("This page is out of date. Load it again."))
        if "glucose" not in data or self.patient is None:
            return
        limits = self.patient.limits
        self.typed = read_glucose(
            MEASURES.get(data.get("when", ""), ANY_TIME), data["glucose"], data["unit"], limits
        )
        if (result := self.typed.result) is None:
            self.add_error("glucose", self.typed.doubt)
        # A danger is one at any time of day, so it does not wait for this answer.
        elif not data.get("when") and not ((flag := result.flag(limits)) and flag.is_grave):
            self.add_error("when", _("Say which test this is."))

    def results(self) -> list[Result]:
        return [self.typed.result] if self.typed.result else []


class GlucoseForm(_GlucoseFields, SentOnceForm):
    """Her own. The offline page has no patient, and her phone then fills in the unit."""

    def __init__(self, data: Any, patient: Patient | None, **options: Any) -> None:
        super().__init__(data, **options)
        self.patient = patient
        self.show_unit(patient.clinic.glucose_unit if patient else GlucoseUnit.MMOL_L)


class DatedForm(QueriedForm):
    """For results that may be older. With ``stored`` it corrects that entry."""

    patient: Patient | None

    def __init__(self, data: Any, patient: Patient, stored: Measurement | None = None) -> None:
        super().__init__(data)
        self.patient, self.stored = patient, stored
        if stored:
            self.fields["reason"] = ReasonField(initial=_("Typing mistake"))
            self.initial.update(
                {
                    "taken_at": stored.taken_at,
                    "day": stored.day,
                    "baby": stored.baby,
                    "chart": stored.chart,
                }
            )

    def clean_taken_at(self) -> datetime | None:
        """The box shows no seconds."""
        typed, stored = self.cleaned_data["taken_at"], self.stored
        is_same = typed and stored and timedelta() <= stored.taken_at - typed < timedelta(minutes=1)
        return stored.taken_at if stored and is_same else typed

    def results(self) -> list[Result]:
        raise NotImplementedError

    def details(self) -> dict[str, Any]:
        """Return the action's other arguments."""
        return {"taken_at": self.cleaned_data["taken_at"], "confirmed": self.is_confirmed}


class DatedGlucoseForm(_GlucoseFields, DatedForm):
    taken_at = MomentField(
        label=_("When it was measured"), required=False, help_text=_("Leave it empty if it was just now.")
    )
    field_order = ["when", "glucose", "taken_at"]

    def __init__(self, data: Any, patient: Patient, stored: Measurement | None = None) -> None:
        super().__init__(data, patient, stored)
        result = stored.results[0] if stored else None
        self.show_unit((result and result.ucum) or patient.clinic.glucose_unit)
        self.fields["glucose"].help_text = _("If the meter shows LO or HI, type that.")
        del self.fields["glucose"].widget.attrs["inputmode"]
        if result:
            self.fields["taken_at"].help_text = ""
            is_word = result.measure is OFF_SCALE
            self.initial.update(
                {
                    "when": result.measure.code,
                    "glucose": result.value.upper() if is_word else _shown(result),
                }
            )


def _shown(result: Result) -> str:
    return f"{result.comparator}{result.value:.10g}"


class _ResultField(NumberField):
    """Cleans to the number and its sign, as in “<3”."""

    def clean(self, value: Any) -> tuple[float, str] | None:
        text = (value or "").strip()
        comparator = text[0] if len(text) > 1 and text[0] in "<>" else ""
        number = super().clean(text.removeprefix(comparator).strip())
        return None if number is None else (number, comparator)


class _PanelForm(DatedForm):
    panel: Panel

    def __init__(self, data: Any, patient: Patient, stored: Measurement | None = None) -> None:
        super().__init__(data, patient, stored)
        self._results: list[Result] = []
        for measure in measures_of(self.panel):
            self._add_boxes(measure)
        # The units that this clinic's reports last had, and then those of the entry itself.
        recent = Measurement.objects.filter(patient__clinic=patient.clinic_id, panel=self.panel)
        rows = [*reversed(recent.order_by("-created_at")[:UNITS_FROM_LAST]), *filter(None, [stored])]
        self.initial.update({f"{each.measure.code}_unit": each.ucum for row in rows for each in row.results})
        for result in stored.results if stored else ():
            self.initial[result.measure.code] = _shown(result) if result.ucum else result.value

    def _add_boxes(self, measure: Measure) -> None:
        name = translate(measure.name)
        if measure.choices:
            words = [(key, translate(word)) for key, (word, _flag) in measure.choices.items()]
            self.fields[measure.code] = forms.ChoiceField(
                label=name, choices=[("", _("Not measured")), *words], required=False
            )
            return
        units = [(unit.ucum, translate(unit.label)) for unit in measure.units]
        label = f"{name}, {units[0][1]}" if len(units) == 1 and measure.units[0].is_written else name
        self.fields[measure.code] = _ResultField(label=label, required=False, min_value=0)
        del self.fields[measure.code].widget.attrs["inputmode"]  # A number pad has no “<”.
        if len(units) > 1:
            # A wrong unit can make a high laboratory result look normal, so the first is chosen, and never assumed.
            choices = [("", _("Unit")), *units] if self.panel == Panel.LABS else units
            widget = forms.Select({"aria-label": _("Unit of: %(name)s") % {"name": name}})
            self.fields[f"{measure.code}_unit"] = forms.ChoiceField(
                choices=choices, required=False, widget=widget
            )

    def boxes(self) -> list[tuple[forms.BoundField, forms.BoundField | None]]:
        """Return each measure's box, and that of its unit."""
        return [
            (self[measure.code], self[f"{measure.code}_unit"] if len(measure.units) > 1 else None)
            for measure in measures_of(self.panel)
        ]

    def clean(self) -> None:
        data = self.cleaned_data
        for measure in measures_of(self.panel):
            if not (typed := data.get(measure.code)):
                continue
            if measure.choices:
                self._results.append(Result(measure, typed))
            elif not (
                ucum := data.get(f"{measure.code}_unit") if len(measure.units) > 1 else measure.units[0].ucum
            ):
                self.add_error(measure.code, _("Choose the unit that the report gives."))
            elif why := why_impossible(result := Result(measure, typed[0], ucum, typed[1])):
                self.add_error(measure.code, why)
            else:
                self._results.append(result)

    def results(self) -> list[Result]:
        return self._results


class LabsForm(_PanelForm):
    panel = Panel.LABS
    taken_at = MomentField(label=_("When the samples were taken"))


class ScanForm(_PanelForm):
    panel = Panel.SCAN
    day = DayField(label=_("Day of the scan"))
    chart = forms.CharField(
        label=_("Growth chart"),
        required=False,
        max_length=MAX_CHART_LENGTH,
        help_text=_("The one that the report's centiles are from, such as Hadlock."),
    )

    def __init__(self, data: Any, patient: Patient, stored: Measurement | None = None) -> None:
        super().__init__(data, patient, stored)
        pregnancy = patient.pregnancy_on(stored.day) if stored else patient.latest_pregnancy
        if pregnancy and pregnancy.is_multiple:
            babies = [("", _("Choose")), *((number, translate(baby_name(number))) for number in BABIES)]
            self.fields["baby"] = forms.TypedChoiceField(label=_("Which baby"), choices=babies, coerce=int)

    def clean(self) -> None:
        super().clean()
        has_centile = any(result.measure.code in FROM_A_GROWTH_CHART for result in self._results)
        if has_centile and self.cleaned_data.get("chart") == "":
            self.add_error("chart", _("Name the growth chart that the centiles are from."))

    def details(self) -> dict[str, Any]:
        data, stored = self.cleaned_data, self.stored
        assert self.patient
        return {
            "taken_at": stored.taken_at
            if stored and stored.day == data["day"]
            else time_of_scan(data["day"], self.patient),
            "baby": data.get("baby"),
            "chart": data["chart"],
            "confirmed": self.is_confirmed,
        }


FORMS: dict[str, type[DatedForm]] = {
    Panel.GLUCOSE: DatedGlucoseForm,
    Panel.SCAN: ScanForm,
    Panel.LABS: LabsForm,
}
