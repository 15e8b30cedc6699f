"""The page on which any entry is withdrawn. components/withdrawal.html then says by whom, when and why."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext_lazy as _

from backend.base.models import MAX_REASON_LENGTH
from frontend.editing import Context, arguments_of, done, edit, posted


class ReasonField(forms.CharField):
    def __init__(self, **options: Any) -> None:
        usual: dict[str, Any] = {
            "label": _("Reason"),
            "max_length": MAX_REASON_LENGTH,
            "widget": forms.Textarea({"rows": 2}),
        }
        super().__init__(**usual | options)


class WithdrawalForm(forms.Form):
    reason = ReasonField()


def withdraw(
    request: HttpRequest,
    action: Callable[..., object],
    *,
    title: Any,
    explanation: Any,
    message: Any,
    back: str,
    entry_template: str,
    context: Context,
    form_class: Callable[[Any], forms.Form] = WithdrawalForm,
    template: str = "components/withdraw.html",
) -> HttpResponse:
    """``action`` gets the form's fields by name, ``reason`` among them. ``title`` is also the button's text.

    ``explanation`` says what will follow. ``entry_template`` shows the entry, from ``context``.
    Within a patient's record, the ``template`` is doctor/withdraw.html, and ``context`` names the ``patient``.
    """
    form = form_class(posted(request))

    def act() -> HttpResponse:
        action(**arguments_of(form))
        return done(request, message, back)

    page = {"title": title, "explanation": explanation, "back": back, "entry_template": entry_template}
    return edit(request, form, act, template, context | page)
