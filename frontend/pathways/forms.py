"""The forms for a schedule, for choosing a pathway, and for adjusting a clinic's."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from django import forms
from django.conf import settings
from django.utils.dates import WEEKDAYS_ABBR
from django.utils.text import capfirst, format_lazy
from django.utils.translation import gettext_lazy as _

from backend.pathways.frequency import TWICE_A_DAY, Every, Frequency, Kind, Meal
from backend.pathways.limits import LIMIT_NAMES, label_of, range_of
from backend.pathways.table import Column, Pathway, PathwayCode
from frontend.editing import DayField, VersionedForm
from frontend.forms import NumberField
from frontend.history import ReasonedForm, RecordEditForm

TWICE, WEEKDAYS = "twice", "weekdays"
LONGEST_DAYS = 280
HAS_BEEN_SEEN = _("She has been assessed in the maternity unit for her reduced movements")


class FrequenciesForm(VersionedForm):
    """For each kind: how often, on which weekdays, and for glucose at which meals."""

    def __init__(
        self, data: Any, *, stored: Mapping[str, Frequency], is_postnatal: bool, initial: dict[str, Any]
    ) -> None:
        super().__init__(data, initial=initial)
        self.kinds = [kind for kind in Kind if not (is_postnatal and kind == Kind.RECORDING)]
        for kind in self.kinds:
            twice = [] if kind == Kind.GLUCOSE else [(TWICE, TWICE_A_DAY)]
            choices = [("", _("Not scheduled")), *twice, *Every.choices, (WEEKDAYS, _("On given weekdays"))]
            self.fields[kind.value] = forms.ChoiceField(label=kind.label, choices=choices, required=False)
            self.fields[f"{kind}_weekdays"] = _ticks(
                format_lazy("{}: {}", kind.label, _("weekdays")), list(WEEKDAYS_ABBR.items())
            )
            frequency = stored.get(kind)
            self.initial[kind.value] = _choice_for(frequency)
            self.initial[f"{kind}_weekdays"] = [str(day) for day in frequency.weekdays] if frequency else []
        self.fields["meals"] = _ticks(
            _("When she tests"), [(meal.value, capfirst(meal.label)) for meal in Meal]
        )
        self.initial["meals"] = list(stored[Kind.GLUCOSE].meals) if Kind.GLUCOSE in stored else Meal.values

    def kind_fields(self) -> list[dict[str, forms.BoundField | None]]:
        return [
            {
                "often": self[kind.value],
                "weekdays": self[f"{kind}_weekdays"],
                "meals": self["meals"] if kind == Kind.GLUCOSE else None,
            }
            for kind in self.kinds
        ]

    def clean(self) -> None:
        data = self.cleaned_data
        for kind in self.kinds:
            if data.get(kind) == WEEKDAYS and not data.get(f"{kind}_weekdays"):
                self.add_error(f"{kind}_weekdays", _("Tick at least one day."))
        if data.get(Kind.GLUCOSE) and not data.get("meals"):
            self.add_error("meals", _("Tick at least one time."))

    def frequencies(self) -> dict[str, Frequency]:
        data, chosen = self.cleaned_data, {}
        for kind in self.kinds:
            if often := data[kind]:
                chosen[kind.value] = Frequency(
                    every_days=int(often) if often.isdigit() else Every.DAY.value,
                    weekdays=tuple(sorted(set(map(int, data[f"{kind}_weekdays"]))))
                    if often == WEEKDAYS
                    else (),
                    is_twice_daily=often == TWICE,
                    meals=tuple(
                        meal for meal in Meal.values if meal in data["meals"] and kind == Kind.GLUCOSE
                    ),
                )
        return chosen


def _ticks(label: Any, choices: Any) -> forms.MultipleChoiceField:
    return forms.MultipleChoiceField(
        label=label, choices=choices, required=False, widget=forms.CheckboxSelectMultiple
    )


def _choice_for(frequency: Frequency | None) -> str:
    if frequency is None:
        return ""
    return (
        WEEKDAYS if frequency.weekdays else TWICE if frequency.is_twice_daily else str(frequency.every_days)
    )


class ScheduleForm(RecordEditForm, FrequenciesForm):
    starts_on = DayField(
        label=_("Starting on"), required=False, help_text=_("A new schedule starts today, if left empty.")
    )
    ends_on = DayField(label=_("Last day"), required=False, help_text=_("Nothing is asked for after it."))


class StartForm(forms.Form):
    code = forms.ChoiceField(label=_("Pathway"), widget=forms.RadioSelect)
    detail = forms.CharField(
        label=_("Detail"),
        max_length=100,
        required=False,
        widget=forms.TextInput({"autocomplete": "off"}),
        help_text=_("Such as “pre-eclampsia” or “on insulin”. It is shown beside the pathway's name."),
    )
    has_been_seen = forms.BooleanField(label=HAS_BEEN_SEEN, required=False)
    stops_own_schedule = forms.BooleanField(
        label=_("Stop her own schedule, and follow only her pathways"), required=False
    )

    def __init__(self, data: Any, *, has_ended: bool) -> None:
        super().__init__(data, initial={"code": PathwayCode.POSTNATAL_PRESSURE} if has_ended else {})
        # Also those that the page does not offer, so that the action says what is wrong with one.
        self.fields["code"].choices = PathwayCode.choices  # type: ignore[attr-defined]


class AdjustForm(ReasonedForm, FrequenciesForm):
    lasts_days = NumberField(
        label=_("Days for which the schedule runs"), min_value=1, max_value=LONGEST_DAYS, required=False
    )
    columns = forms.MultipleChoiceField(
        label=_("Columns of the flowsheet"), choices=Column.choices, widget=forms.CheckboxSelectMultiple
    )

    def __init__(self, data: Any, pathway: Pathway, version: int) -> None:
        stored = pathway.to_json()
        initial = {
            "seen_version": version,
            "lasts_days": pathway.lasts_days,
            "columns": stored["columns"],
            **{name: f"{pathway.limits[name]:g}" if name in pathway.limits else None for name in LIMIT_NAMES},
        }
        super().__init__(data, stored=pathway.frequencies, is_postnatal=pathway.is_postnatal, initial=initial)
        self._pathway = pathway
        self.fields["lasts_days"].help_text = (
            _("Counted from the birth. Leave it empty for no end.")
            if pathway.is_postnatal
            else _("Counted from the day when the pathway is chosen. Leave it empty for no end.")
        )
        for name in LIMIT_NAMES:
            lowest, highest = range_of(name)
            self.fields[name] = NumberField(
                label=label_of(name), min_value=lowest, max_value=highest, required=False
            )
        for language, language_name in settings.LANGUAGES:
            self.fields[f"advice_{language}"] = forms.CharField(
                label=_("The clinic's own advice (%(language)s)") % {"language": language_name},
                max_length=1000,
                required=False,
                widget=forms.Textarea({"rows": 3, "lang": language}),
            )
            self.initial[f"advice_{language}"] = pathway.own_advice.get(language, "")

    def limit_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in LIMIT_NAMES]

    def advice_fields(self) -> list[forms.BoundField]:
        return [self[f"advice_{language}"] for language, _name in settings.LANGUAGES]

    def clean_lasts_days(self) -> int | None:
        if (days := self.cleaned_data["lasts_days"]) is not None and days != int(days):
            raise forms.ValidationError(_("Give a whole number of days."))
        return int(days) if days else None

    def pathway(self) -> Pathway:
        data = self.cleaned_data
        advice = {
            language: data[f"advice_{language}"].replace("\r\n", "\n")
            for language, _name in settings.LANGUAGES
        }
        return replace(
            self._pathway,
            frequencies=self.frequencies(),
            lasts_days=data["lasts_days"],
            limits={name: data[name] for name in LIMIT_NAMES if data[name] is not None},
            columns=tuple(data["columns"]),
            own_advice={language: text for language, text in advice.items() if text},
        )
