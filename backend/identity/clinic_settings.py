"""An administrator changes how her clinic works, and tries its paging."""

from datetime import timedelta
from typing import Any

from django.db import transaction
from django.utils.translation import gettext as _

from backend.accounts.models import User, new_secret
from backend.audit import log
from backend.base.errors import RefusedError
from backend.clinics.history import keep_edit, snapshot
from backend.clinics.models import Clinic
from backend.identity.rota import keep_clock_times
from backend.notifications.models import Notice, Notification
from backend.notifications.notify import page_on_call
from backend.patients.permissions import Action, require

# The mail and the page of one test are queued within this of each other.
ONE_TEST = timedelta(seconds=2)


@transaction.atomic
def change_clinic(admin: User, clinic: Clinic, *, seen_version: int, reason: str = "", **values: Any) -> None:
    """``values`` are fields of Clinic. Deadlines that are running already stay as they are."""
    require(admin, Action.MANAGE_CLINIC, clinic)
    clinic = clinic.lock()
    clinic.require_version(seen_version)
    before, zone = snapshot(clinic), clinic.zone
    for name, value in values.items():
        setattr(clinic, name, value)
    clinic.save_next_version()
    if zone != clinic.zone:
        keep_clock_times(clinic, zone)
    if edit := keep_edit(clinic, before, by=admin, reason=reason):
        log.record(admin, "clinic.changed", clinic, edit=edit)


@transaction.atomic
def renew_webhook_secret(admin: User, clinic: Clinic) -> None:
    require(admin, Action.MANAGE_CLINIC, clinic)
    clinic = clinic.lock()
    before = snapshot(clinic)
    clinic.webhook_secret = new_secret()
    clinic.save_next_version()
    keep_edit(clinic, before, by=admin)
    log.record(admin, "clinic.webhook_secret_renewed", clinic)


@transaction.atomic
def send_test_page(admin: User, clinic: Clinic) -> None:
    require(admin, Action.MANAGE_CLINIC, clinic)
    if not clinic.has_on_call_contact:
        raise RefusedError(_("There is nobody to page. Save an on-call e-mail or a webhook first."))
    page_on_call(clinic, Notice.TEST, "/")
    log.record(admin, "clinic.test_page_sent", clinic)


def last_test_pages(clinic: Clinic) -> list[Notification]:
    """Return what the latest test sent: one notification at most to each address by each route."""
    tests = Notification.objects.filter(clinic=clinic, notice=Notice.TEST).select_related("job")
    if (last := tests.order_by("created_at").last()) is None:
        return []
    latest = tests.filter(created_at__gt=last.created_at - ONE_TEST).order_by("route", "created_at")
    return list({(test.route, test.address): test for test in latest}.values())
