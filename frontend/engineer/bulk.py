"""Does one action to the chosen units, after a page that lists them. One that refuses does not stop the rest."""

import base64
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from uuid import UUID

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from backend.accounts.authentication import user_of
from backend.base.errors import RefusedError
from backend.clinics.models import Clinic, MemberRole
from devices.registry.models import Unit
from devices.registry.sheets import as_csv
from frontend.access import portal_of
from frontend.editing import (
    done,
    edit,
)
from frontend.engineer.actions import ACTIONS
from frontend.engineer.filtering import filtered
from frontend.engineer.pages import context_of, open_clinic
from frontend.once import result_page


@dataclass(frozen=True)
class Results:
    done: list[tuple[Unit, str | None]] = field(default_factory=list)
    refused: list[tuple[Unit, str]] = field(default_factory=list)


def do_to_each(units: Sequence[Unit], action: Callable[[Unit], str | None]) -> Results:
    results = Results()
    for unit in units:
        try:
            results.done.append((unit, action(unit)))
        except RefusedError as error:
            results.refused.append((unit, str(error)))
    return results


def answer_with(
    request: HttpRequest, clinic: Clinic, title: str, results: Results, back: str
) -> HttpResponse:
    """Keys are in this answer alone: the session never holds them, and the receipt only sealed."""
    count = len(results.done)
    summary = ngettext("Done for %(count)d unit.", "Done for %(count)d units.", count) % {"count": count}
    keys = [(unit.serial, key) for unit, key in results.done if key]
    if not keys and not results.refused:
        return done(request, summary, back)
    keys_csv = base64.b64encode(as_csv([("serial", "key"), *keys])).decode()
    context = context_of(
        request,
        clinic,
        title=title,
        results=results,
        summary=summary,
        keys=keys,
        keys_csv=keys_csv,
        back=back,
    )
    page = render(request, "engineer/results.html", context, status=200 if results.done else 409)
    return result_page(page) if results.done else page


def ticked(request: HttpRequest, clinic: Clinic) -> list[Unit]:
    """A value may hold many ids, since a request may have only so many fields."""
    ids = set()
    for text in " ".join(request.POST.getlist("units")).split():
        with suppress(ValueError):
            ids.add(UUID(text))
    return list(clinic.units.filter(pk__in=ids).order_by("serial_key"))


@portal_of(MemberRole.ENGINEER)
def act(request: HttpRequest) -> HttpResponse:
    clinic, sent = open_clinic(request), request.POST
    query = QueryDict(sent.get("filters", ""), mutable=True)
    query["clinic"] = str(clinic.pk)
    units = [row.unit for row in filtered(clinic, query)] if "all" in sent else ticked(request, clinic)
    back = reverse("engineering", query=query)
    if len(units) == 1 and "filters" not in sent:
        back = reverse("unit", args=[units[0].pk])
    action = ACTIONS.get(sent.get("action", ""))
    if action is None or not units:
        messages.error(request, _("Choose some units and an action."))
        return redirect(back)
    form = action.form(
        clinic, sent if "confirmed" in sent else None, initial={"release": sent.get("release")}
    )

    def run() -> HttpResponse:
        action.query(form)
        results = do_to_each(units, lambda unit: action.run(user_of(request), unit, **form.cleaned_data))
        return answer_with(request, clinic, action.label, results, back)

    context = context_of(request, clinic, action=action, units=units, back=back)
    return edit(request, form, run, "engineer/act.html", context)
