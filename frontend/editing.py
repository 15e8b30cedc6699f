"""A form that calls one action, and what its page says when the action refuses."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, time
from http import HTTPStatus
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import formats

from backend.base.errors import ConflictError, RefusedError
from backend.clinics.phones import validate_phone
from frontend.forms import typed_day
from frontend.templatetags.portal import NO_VALUE


class DayField(forms.DateField):
    """Picked with the browser's own control, which shows the local order; or else typed."""

    widget = forms.DateInput({"type": "date"}, format="%Y-%m-%d")

    def to_python(self, value: Any) -> date | None:
        if isinstance(value, str):
            value = typed_day(value) if value.strip() else None
        return super().to_python(value)


class PhoneField(forms.CharField):
    widget = forms.TextInput({"type": "tel", "autocomplete": "off"})
    default_validators = [validate_phone]


class VersionedForm(forms.Form):
    seen_version = forms.IntegerField(widget=forms.HiddenInput)


@dataclass(frozen=True)
class _Refusal:
    status: int
    stored: list[tuple[Any, str]]
    """After a conflict: the label and the stored value of each field in which she has typed another."""


def posted(request: HttpRequest) -> Any:
    """Unlike ``request.POST or None``, this binds a form that was sent with nothing in it."""
    return request.POST.copy() if request.method == "POST" else None


def _attempt(form: forms.Form, action: Callable[[], HttpResponse]) -> HttpResponse | _Refusal:
    """Run the action if the form is valid. The form's ``initial`` must be what is stored now."""
    if not form.is_valid():
        return _Refusal(HTTPStatus.BAD_REQUEST if form.is_bound else HTTPStatus.OK, [])
    try:
        return action()
    except RefusedError as error:
        form.add_error(None, str(error))
        if not isinstance(error, ConflictError) or "seen_version" not in form.initial:
            return _Refusal(error.http_status, [])
    # She is now shown what is new, so sending it again overwrites nothing unawares.
    form.data = form.data.copy()  # type: ignore[attr-defined]
    form.data["seen_version"] = form.initial["seen_version"]
    differing = [form[name] for name in form.changed_data if name in form.initial and name != "seen_version"]
    return _Refusal(HTTPStatus.CONFLICT, [(field.label, _written(field)) for field in differing])


def edit(
    request: HttpRequest,
    form: forms.Form,
    action: Callable[[], HttpResponse],
    template: str,
    context: dict[str, Any],
) -> HttpResponse:
    outcome = _attempt(form, action)
    if not isinstance(outcome, _Refusal):
        return outcome
    return render(
        request, template, context | {"form": form, "stored": outcome.stored}, status=outcome.status
    )


def _written(field: forms.BoundField) -> str:
    value = field.initial
    if isinstance(field.field, forms.ChoiceField):
        labels = {str(key): str(label) for key, label in field.field.widget.choices}
        chosen = value if isinstance(value, list) else ["" if value is None else value]
        return ", ".join(labels.get(str(key), NO_VALUE) for key in chosen)
    if isinstance(value, date | time):
        return formats.date_format(value, "j M Y") if isinstance(value, date) else f"{value:%H:%M}"
    return NO_VALUE if value in (None, "") else str(value)
