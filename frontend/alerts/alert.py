"""An alert, with the other findings of its item: why it fired, how she stands, and what was done."""

from typing import Any
from uuid import UUID

from django import forms
from django.conf import settings
from django.db.models import prefetch_related_objects
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.authentication import user_of
from backend.alerts import handling
from backend.alerts.items import AlertItem, item_of
from backend.alerts.models import Alert, Step, firings_with_sources
from backend.audit import log
from backend.notifications.models import Notification
from backend.patients.models import Patient
from frontend.alerts.background import background_of
from frontend.alerts.forms import CloseForm, HandOverForm, ReopenForm
from frontend.editing import (
    VersionedForm,
    done,
    edit,
    posted,
)

ACTIONS: dict[str, Any] = {
    "acknowledge": handling.acknowledge,
    "hand": handling.hand_over,
    "close": handling.close,
    "reopen": handling.reopen,
}
LAST_NOTIFICATIONS = 20


def _forms(patient: Patient, version: int, action: str | None, data: Any) -> dict[str, forms.Form]:
    def options(name: str) -> dict[str, Any]:
        return {
            "data": data if name == action else None,
            "prefix": name,
            "initial": {"seen_version": version},
        }

    return {
        "acknowledge": VersionedForm(**options("acknowledge")),
        "hand": HandOverForm(clinic=patient.clinic, **options("hand")),
        "close": CloseForm(**options("close")),
        "reopen": ReopenForm(**options("reopen")),
    }


def _steps(item: AlertItem) -> list[Step]:
    """What was done to several findings at once is shown once."""
    steps = Step.objects.filter(alert__in=item.alerts).select_related("actor", "new_owner")
    return list({(step.kind, step.created_at): step for step in steps}.values())


def alert(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    alert = log.read(user, Alert.objects.treated_by(user).select_related("patient__clinic"), pk, "alert.read")
    timezone.activate(alert.patient.clinic.zone)
    action = request.POST.get("action", "")
    item, version = item_of(alert, Alert.objects.select_related("owner"))
    all_forms = _forms(alert.patient, version, action, posted(request))
    form = all_forms.get(action, forms.Form())

    def act() -> HttpResponse:
        opened = ACTIONS[action](user, alert, whole_item=True, **form.cleaned_data)
        if action == "reopen":
            joined = _("This rule has fired again since. Its open alert now holds the earlier causes too.")
            return done(
                request, _("The alert is open again.") if opened == alert else joined, "alert", opened.pk
            )
        if action == "close":
            return done(request, _("The alert is closed."), "worklist")
        return redirect("alert", alert.pk)

    def context() -> dict[str, Any]:
        prefetch_related_objects(item.alerts, firings_with_sources())
        prefetch_related_objects([alert.patient], "pregnancies", "pathways")
        sent = Notification.objects.filter(matter_id__in=[finding.pk for finding in item.alerts])
        return background_of(alert.patient) | {
            "item": item,
            "alert": item.lead,
            "version": version,
            "patient": alert.patient,
            "forms": all_forms,
            "steps": _steps(item),
            "has_mail_server": settings.HAS_MAIL_SERVER,
            "notifications": sent.select_related("job").order_by("-created_at")[:LAST_NOTIFICATIONS],
            "now": timezone.now(),
        }

    return edit(request, form, act, "alerts/alert.html", context)
