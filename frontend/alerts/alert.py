"""One alert: why it fired, who was told, and what was done."""

from typing import Any
from uuid import UUID

from django import forms
from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.authentication import user_of
from backend.alerts import handling
from backend.alerts.models import Alert
from backend.audit import log
from backend.notifications.models import Notification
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


def _forms(alert: Alert, action: str | None, data: Any) -> dict[str, forms.Form]:
    def options(name: str) -> dict[str, Any]:
        return {
            "data": data if name == action else None,
            "prefix": name,
            "initial": {"seen_version": alert.version},
        }

    return {
        "acknowledge": VersionedForm(**options("acknowledge")),
        "hand": HandOverForm(clinic=alert.patient.clinic, **options("hand")),
        "close": CloseForm(**options("close")),
        "reopen": ReopenForm(**options("reopen")),
    }


def alert(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    alert = log.read(user, Alert.objects.treated_by(user).select_related("patient__clinic"), pk, "alert.read")
    timezone.activate(alert.patient.clinic.zone)
    action = request.POST.get("action", "")
    all_forms = _forms(alert, action, posted(request))
    form = all_forms.get(action, forms.Form())

    def act() -> HttpResponse:
        opened = ACTIONS[action](user, alert, **form.cleaned_data)
        if action == "reopen":
            joined = _("This rule has fired again since. Its open alert now holds the earlier causes too.")
            return done(
                request, _("The alert is open again.") if opened == alert else joined, "alert", opened.pk
            )
        if action == "close":
            return done(request, _("The alert is closed."), "worklist")
        return redirect("alert", alert.pk)

    notifications = (
        Notification.objects.filter(matter_id=alert.pk).select_related("job").order_by("-created_at")
    )
    context = {
        "alert": alert,
        "patient": alert.patient,
        "forms": all_forms,
        "firings": alert.firings.select_related("recording", "reading"),
        "steps": alert.steps.select_related("actor", "new_owner"),
        "has_mail_server": settings.HAS_MAIL_SERVER,
        "notifications": notifications[:LAST_NOTIFICATIONS],
    }
    return edit(request, form, act, "alerts/alert.html", context)
