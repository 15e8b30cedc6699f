"""One alert: why it fired, who was told, and what was done."""

from typing import Any
from uuid import UUID

from django import forms
from django.conf import settings
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from backend.accounts.authentication import user_of
from backend.alerts import handling
from backend.alerts.models import Alert
from backend.audit import log
from backend.base.errors import RefusedError
from backend.notifications.models import Notification
from frontend.alerts.forms import CloseForm, HandOverForm, SeenForm

ACTIONS: dict[str, Any] = {
    "acknowledge": handling.acknowledge,
    "hand": handling.hand_over,
    "close": handling.close,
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
        "acknowledge": SeenForm(**options("acknowledge")),
        "hand": HandOverForm(clinic=alert.patient.clinic, **options("hand")),
        "close": CloseForm(**options("close")),
    }


def alert(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    alert = log.read(user, Alert.objects.treated_by(user).select_related("patient__clinic"), pk, "alert.read")
    action, refusal = request.POST.get("action", ""), None
    all_forms = _forms(alert, action, request.POST)
    if action in ACTIONS and all_forms[action].is_valid():
        try:
            ACTIONS[action](user, alert, **all_forms[action].cleaned_data)
        except RefusedError as error:
            # What she typed is kept, and what the page now shows counts as seen.
            refusal = error
            alert.refresh_from_db()
            all_forms = _forms(alert, action, request.POST.dict() | {f"{action}-seen_version": alert.version})
        else:
            if action == "close":
                messages.success(request, _("The alert is closed."))
                return redirect("worklist")
            return redirect("alert", alert.pk)
    notifications = (
        Notification.objects.filter(matter_id=alert.pk).select_related("job").order_by("-created_at")
    )
    context = {
        "alert": alert,
        "patient": alert.patient,
        "forms": all_forms,
        "refusal": refusal,
        "firings": alert.firings.all(),
        "steps": alert.steps.select_related("actor", "new_owner"),
        "has_mail_server": settings.HAS_MAIL_SERVER,
        "notifications": notifications[:LAST_NOTIFICATIONS],
    }
    return render(request, "alerts/alert.html", context, status=refusal.http_status if refusal else 200)
