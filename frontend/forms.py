"""What all forms share: fields that take what people type, and never guess between two meanings."""

import re
import unicodedata
from datetime import MAXYEAR, MINYEAR, date, datetime, time
from typing import Any

from django import forms
from django.forms.renderers import TemplatesSetting
from django.utils import formats, timezone
from django.utils.dateparse import parse_datetime
from django.utils.translation import gettext_lazy as _

from backend.base import lengths
from backend.base.errors import RefusedError
from backend.base.moments import moments_at, one_moment
from devices.registry.spelled_dates import read_date
from processing.formats import table_cells

TYPED_YEARS = range(1900, 2100)
LONGEST_JSON = 200_000
DAY_AND_TIME = re.compile(r"(.+?)[\s,T]{1,9}(\d\d?):(\d\d)(?::(\d\d))?\s*([ap]m)?", re.IGNORECASE)


def length_limit(field: forms.Field) -> int:
    if stated := getattr(field, "max_length", None):
        return stated
    if isinstance(field, forms.JSONField):
        return LONGEST_JSON
    return lengths.LONGEST_TEXT if isinstance(field, forms.CharField) else lengths.LONGEST_VALUE


class LimitedField(forms.BoundField):
    """Every field of every form, allauth's too. Django itself checks a length only after it has parsed the text."""

    def __init__(self, form: forms.BaseForm, field: forms.Field, name: str) -> None:
        super().__init__(form, field, name)
        vars(field)["clean"] = self._clean  # Each form has its own copy of the field.

    def _is_too_long(self, value: Any) -> bool:
        limit = length_limit(self.field)
        is_stated = getattr(self.field, "max_length", None)
        return lengths.is_longer(value, lengths.longest_sent(limit) if is_stated else limit)

    def _clean(self, value: Any, *initial: Any) -> Any:
        if self._is_too_long(value):
            raise forms.ValidationError(lengths.too_long(length_limit(self.field)), "max_length")
        return type(self.field).clean(self.field, value, *initial)

    def _has_changed(self) -> bool:
        return self._is_too_long(self.data) or super()._has_changed()  # type: ignore[misc]


class Renderer(TemplatesSetting):
    bound_field_class = LimitedField
    form_template_name = "components/form.html"
    field_template_name = "components/field.html"


def _tidied(text: str) -> str:
    """Text pasted from a document brings odd spaces, and marks that cannot be seen."""
    visible = (c for c in unicodedata.normalize("NFKC", text) if unicodedata.category(c) != "Cf")
    return " ".join("".join(visible).split())


def _plain_number(text: str) -> str:
    text = _tidied(text).replace("−", "-").replace("_", "?")  # Python would read 1_5 as 15.
    marks = re.findall(r"[.,]", text)
    is_grouped = marks and table_cells.GROUPED[marks[0]].fullmatch(text)
    if is_grouped and marks == [","] and formats.get_format("DECIMAL_SEPARATOR") != ",":
        raise forms.ValidationError(
            _("Is this %(whole)s or %(part)s? Type one of those."),
            params={"whole": text.replace(",", ""), "part": text.replace(",", ".")},
        )
    if is_grouped and len(marks) > 1:
        text = text.replace(marks[0], "")
    elif table_cells.SPACED.fullmatch(text):
        text = re.sub(r"[^-\d.,]", "", text)
    return text.replace(",", ".")


class NumberField(forms.FloatField):
    """A text box, since a browser's number box may drop the comma of 1,5 without a word."""

    widget = forms.TextInput({"autocomplete": "off"})

    def __init__(self, *, min_value: float | None = None, **options: Any) -> None:
        super().__init__(min_value=min_value, **options)
        if min_value is not None and min_value >= 0:  # A phone's number pad has no minus.
            self.widget.attrs["inputmode"] = "decimal"

    def to_python(self, value: Any) -> Any:
        return super().to_python(_plain_number(value) if isinstance(value, str) else value)


class MoneyField(forms.DecimalField):
    widget = forms.TextInput({"autocomplete": "off", "inputmode": "decimal"})

    def to_python(self, value: Any) -> Any:
        return super().to_python(_plain_number(value) if isinstance(value, str) else value)


def typed_day(text: str) -> date:
    try:
        day = read_date(_tidied(text), None, years=range(MINYEAR, MAXYEAR + 1))
    except RefusedError as error:
        raise forms.ValidationError(str(error)) from None
    if day.year not in TYPED_YEARS:
        raise forms.ValidationError(_("Check the year."))
    return day


def _clock_reading(text: str) -> datetime:
    try:
        if moment := parse_datetime(text):
            typed_day(moment.date().isoformat())
            if ":" in text:  # A day alone would pass for its midnight.
                return moment
        elif found := DAY_AND_TIME.fullmatch(text):
            hour, half = int(found[2]), (found[5] or "").lower()
            hour = hour % 12 + 12 * (half == "pm") if half and hour <= 12 else hour
            return datetime.combine(typed_day(found[1]), time(hour, int(found[3]), int(found[4] or 0)))
    except ValueError:
        pass
    raise forms.ValidationError(_("Give the day and the time, as in 2026-03-25 14:30."))


class _MomentInput(forms.DateTimeInput):
    """Asks which of the two is meant, where the clocks went back."""

    template_name = "components/moment_input.html"

    def value_from_datadict(self, data: Any, files: Any, name: str) -> Any:
        text, which = data.get(name), data.get(f"{name}_fold")
        reading = _repeated(text) if which in ("0", "1") else None
        return reading.replace(fold=int(which)) if reading else text

    def get_context(self, name: str, value: Any, attrs: Any) -> dict[str, Any]:
        fold = value.fold if isinstance(value, datetime) else None
        return super().get_context(name, value, attrs) | {"repeated": _repeated(value), "fold": fold}


def _repeated(value: Any) -> datetime | None:
    """Return the reading of the clock, if it came twice."""
    if lengths.is_longer(value, lengths.LONGEST_VALUE):
        return None
    try:
        reading = value if isinstance(value, datetime) else _clock_reading(_tidied(value or ""))
    except forms.ValidationError:
        return None
    twice = timezone.is_naive(reading) and len(moments_at(reading, timezone.get_current_timezone())) > 1
    return reading if twice else None


class MomentField(forms.DateTimeField):
    """A date and time in the clinic's zone, picked with the browser's own control."""

    widget = _MomentInput({"type": "datetime-local"}, format="%Y-%m-%dT%H:%M")

    def to_python(self, value: Any) -> datetime | None:
        zone = timezone.get_current_timezone()
        if isinstance(value, datetime):  # The widget has learnt which of two it is.
            return moments_at(value, zone)[-value.fold] if timezone.is_naive(value) else value
        if not (text := _tidied(value or "")):
            return None
        if _repeated(text):
            raise forms.ValidationError(
                _("The clocks went back that night, so this time came twice. Choose which it was."), "twice"
            )
        reading = _clock_reading(text)
        try:
            return one_moment(reading, zone) if timezone.is_naive(reading) else reading
        except RefusedError as error:
            raise forms.ValidationError(str(error)) from None


class _FilesInput(forms.FileInput):
    allow_multiple_selected = True


class FilesField(forms.FileField):
    widget = _FilesInput

    def clean(self, data: Any, initial: Any = None) -> Any:
        clean_one = super().clean
        return [clean_one(file, initial) for file in data or [None]]
