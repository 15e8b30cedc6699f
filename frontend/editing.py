"""How every page changes something. frontend/once.py sees to it that a form which is sent twice acts once.

- A page with a form returns ``edit(request, form, action, template, context)``.
- A button with nothing to type returns ``press(request, action, onward)``.
- A form that changes stored values is a ``VersionedForm``, with those values as its ``initial``.
- A form whose input may be unlikely is a ``QueriedForm``. Its action calls ``query_unlikely``.
- A page that withdraws an entry returns ``withdraw(...)`` of frontend/withdrawing.py.

An action says no by raising ``RefusedError``. base.html then says why, and what was typed stays in the form.
"""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from http import HTTPStatus
from typing import Any, TypeVar

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import formats
from django.utils.translation import gettext as _

from backend.base.errors import ConflictError, RefusedError, UnlikelyError
from backend.clinics.phones import validate_phone
from frontend.forms import typed_day
from frontend.templatetags.portal import NO_VALUE, moment

Action = Callable[[], HttpResponse | None]
"""It returns None to show the page again, as for a preview."""
Context = dict[str, Any]
Item = TypeVar("Item")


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


@dataclass(frozen=True)
class Refusal:
    reasons: list[str]
    status: int
    error: RefusedError | None = None
    """None if the form was not valid, so that the action was not tried."""
    stored: Sequence[tuple[Any, str]] = ()
    """After a conflict: the label and the stored value of each field in which the form held another."""


def posted(request: HttpRequest) -> Any:
    """Unlike ``request.POST or None``, this binds a form that was sent with nothing in it."""
    return request.POST.copy() if request.method == "POST" else None


def wants_json(request: HttpRequest) -> bool:
    return request.get_preferred_type(["text/html", "application/json"]) == "application/json"


def done(request: HttpRequest, message: Any, to: str, *arguments: Any) -> HttpResponse:
    messages.success(request, message)
    return redirect(to, *arguments)


def attempt(form: forms.BaseForm, action: Action) -> HttpResponse | Refusal | None:
    """Run the action if the form was sent and is valid. Only a view that answers a script needs more than ``edit``."""
    if not form.is_bound:
        return None
    if not form.is_valid():
        reasons = [str(error) for error in form.non_field_errors()]
        return Refusal(reasons or [_("Nothing was saved. Check the marked fields.")], HTTPStatus.BAD_REQUEST)
    try:
        return action()
    except RefusedError as error:
        if isinstance(error, UnlikelyError) and isinstance(form, QueriedForm):
            form.ask_to_confirm()
            advice = _("Nothing was saved yet. Correct it, or confirm below that it is right.")
            return Refusal([str(error), advice], error.http_status, error)
        stored = (
            form.catch_up() if isinstance(error, ConflictError) and isinstance(form, VersionedForm) else []
        )
        return Refusal([str(error)], error.http_status, error, stored)


def show(request: HttpRequest, template: str, context: Context, refused: Refusal | None) -> HttpResponse:
    return render(
        request, template, context | {"refused": refused}, status=refused.status if refused else 200
    )


def edit(
    request: HttpRequest,
    form: forms.BaseForm,
    action: Action,
    template: str,
    context: Context | Callable[[], Context],
) -> HttpResponse:
    """A context that is a function is called only if the page is shown, and after the action was tried."""
    outcome = attempt(form, action)
    if isinstance(outcome, HttpResponse):
        return outcome
    return show(request, template, {"form": form} | (context() if callable(context) else context), outcome)


def press(
    request: HttpRequest, action: Callable[[], object], onward: HttpResponse, message: Any = ""
) -> HttpResponse:
    """Go on to the same page either way, with the message or with the reason for a refusal."""
    try:
        action()
    except RefusedError as error:
        messages.error(request, str(error))
    else:
        if message:
            messages.success(request, message)
    return onward


class QueriedForm(forms.Form):
    """When its action raises ``UnlikelyError``, it gains a box to tick. Pass ``is_confirmed`` to the action.

    A template that lays out the fields itself must include ``{{ form.is_right.as_field_group }}``.
    """

    @property
    def is_confirmed(self) -> bool:
        """A tick holds only for the values that were queried, so a second slip is queried too."""
        return self.data.get(self.add_prefix("is_right")) == self._fingerprint()

    def ask_to_confirm(self) -> None:
        box = forms.CheckboxInput({"value": self._fingerprint()}, check_test=lambda sent: False)
        self.fields["is_right"] = forms.BooleanField(
            label=_("I have checked this, and it is right"), required=False, widget=box
        )

    def _fingerprint(self) -> str:
        typed = [
            str(self[name].data)
            for name in self.fields
            if not name.startswith(("is_right", "seen_", "waited_s"))
        ]
        return hashlib.sha256(json.dumps(typed).encode()).hexdigest()[:16]


def arguments_of(form: forms.BaseForm) -> dict[str, Any]:
    """Return a valid form's values by name, for its action. A ``QueriedForm`` adds ``confirmed``."""
    return form.cleaned_data | ({"confirmed": form.is_confirmed} if isinstance(form, QueriedForm) else {})


class VersionedForm(forms.Form):
    """It carries the version and the values that its page showed. ``initial`` must be what is stored now."""

    seen_version = forms.IntegerField(widget=forms.HiddenInput)
    seen_values = forms.JSONField(widget=forms.HiddenInput, required=False)

    def get_initial_for_field(self, field: forms.Field, field_name: str) -> Any:
        if field_name == "seen_values":
            return {each.name: _stored_texts(each) for each in self._stored_fields()}
        return super().get_initial_for_field(field, field_name)

    def full_clean(self) -> None:
        super().full_clean()
        seen = vars(self).get("cleaned_data", {}).pop("seen_values", None)  # No action takes it.
        self.seen: dict[str, Any] = seen if isinstance(seen, dict) else {}

    def catch_up(self) -> list[tuple[Any, str]]:
        """Take a colleague's changes into the fields that were not touched, so that saving again keeps them.

        Return the label and the stored value of each field that differed.
        """
        if self.cleaned_data["seen_version"] == self.initial["seen_version"]:
            return []
        data: Any = self.data
        differing = []
        for field in self._stored_fields():
            typed, stored = _tidy(data.getlist(field.html_name)), _stored_texts(field)
            seen = self.seen.get(field.name)
            if typed != stored and field.name in self.changed_data:
                differing.append((field.label, _written(field)))
            if typed == seen:
                data.setlist(field.html_name, stored)
            elif isinstance(seen, list) and getattr(field.field.widget, "allow_multiple_selected", False):
                data.setlist(field.html_name, merged(seen, typed, stored))
        data[self.add_prefix("seen_version")] = self.initial["seen_version"]
        data[self.add_prefix("seen_values")] = json.dumps(self["seen_values"].initial)
        return differing

    def _stored_fields(self) -> list[forms.BoundField]:
        return [field for field in self.visible_fields() if field.name in self.initial]


def merged(seen: Sequence[Item], typed: Sequence[Item], stored: Sequence[Item]) -> list[Item]:
    """Return what is stored, less what the person took away, with what the person added."""
    kept = [item for item in stored if item in typed or item not in seen]
    return kept + [item for item in typed if item not in seen and item not in stored]


def _tidy(texts: Sequence[Any]) -> list[str]:
    return sorted(
        filter(None, (str(text).replace("\r\n", "\n").strip() for text in texts if text is not None))
    )


def _stored_texts(field: forms.BoundField) -> list[str]:
    """Return what a browser sends for the stored value."""
    widget = field.field.widget
    if isinstance(widget, forms.CheckboxInput):
        return ["on"] if field.initial else []
    shown = widget.format_value(field.field.prepare_value(field.initial))
    return _tidy(shown if isinstance(shown, list) else [shown])


def _written(field: forms.BoundField) -> str:
    value = field.initial
    if isinstance(field.field, forms.ChoiceField):
        labels = {str(key): str(label) for key, label in field.field.widget.choices}
        return ", ".join(labels.get(key, NO_VALUE) for key in _stored_texts(field) or [""])
    if isinstance(value, bool):
        return _("Yes") if value else _("No")
    if isinstance(value, datetime):
        return moment(value)
    if isinstance(value, date | time):
        return formats.date_format(value, "j M Y") if isinstance(value, date) else f"{value:%H:%M}"
    return NO_VALUE if value in (None, "") else str(value)
