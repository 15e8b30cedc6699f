"""The clinic's settings, which show no patient."""

from typing import Any
from uuid import UUID

from django.conf import settings
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.clinics.models import Clinic, ClinicPart, MemberRole
from backend.identity import clinic_settings as actions
from backend.reports.reads import lacks_signers
from frontend.access import portal_of
from frontend.clinic.choosing import chosen_clinic, clinics_of
from frontend.clinic.forms import ClinicForm
from frontend.editing import (
    edit,
    posted,
    press,
)


def back_to(route: str, clinic: Clinic, fragment: str | None = None) -> HttpResponse:
    return redirect(reverse(route, query={"clinic": str(clinic.pk)}, fragment=fragment))


def admin_context(request: HttpRequest, clinic: Clinic) -> dict[str, Any]:
    has_mail_server = not settings.EMAIL_BACKEND.endswith("filebased.EmailBackend")
    mail_is_read = has_mail_server or settings.IS_DEMO  # In the demo, the folder is the inbox.
    return {
        "clinic": clinic,
        "clinics": clinics_of(request, MemberRole.ADMIN),
        "has_mail_server": has_mail_server,
        "reaches_on_call": bool(clinic.webhook_url or (clinic.on_call_email and mail_is_read)),
    }


def _administered(request: HttpRequest, pk: UUID) -> Clinic:
    clinic = log.find(user_of(request), Clinic.objects.where(user_of(request), MemberRole.ADMIN), pk)
    timezone.activate(clinic.zone)
    return clinic


def _tests(request: HttpRequest, clinic: Clinic) -> dict[str, Any]:
    tests = actions.last_test_pages(clinic)
    return admin_context(request, clinic) | {
        "tests": tests,
        "is_testing": not all(test.job.is_finished for test in tests),
    }


@portal_of(MemberRole.ADMIN)
def clinic_settings(request: HttpRequest) -> HttpResponse:
    clinic = chosen_clinic(request, MemberRole.ADMIN)
    form, edits = ClinicForm(posted(request), clinic), clinic.edits.filter(part=ClinicPart.SETTINGS)

    def save() -> HttpResponse:
        actions.change_clinic(user_of(request), clinic, **form.cleaned_data)
        messages.success(request, _("Saved."))
        return back_to("clinic-settings", clinic)

    context = _tests(request, clinic) | {"edits": edits, "lacks_signers": lacks_signers(clinic)}
    return edit(request, form, save, "clinic/settings.html", context)


@require_POST
def renew_secret(request: HttpRequest, pk: UUID) -> HttpResponse:
    clinic = _administered(request, pk)

    def renew() -> None:
        actions.renew_webhook_secret(user_of(request), clinic)
        text = _(
            "Pages are now signed with a new secret. Give it to your paging service, then send a test page."
        )
        messages.warning(request, text)

    return press(request, renew, back_to("clinic-settings", clinic))


def test_page(request: HttpRequest, pk: UUID) -> HttpResponse:
    """A POST sends one. A GET tells how the last one is faring."""
    clinic = _administered(request, pk)
    if request.method != "POST":
        return render(request, "clinic/test_pages.html", _tests(request, clinic))
    onward = back_to("clinic-settings", clinic)

    def send() -> None:
        actions.send_test_page(user_of(request), clinic)
        onward["Location"] += "#paging"  # Only now: a refusal is said at the top of the page.

    return press(request, send, onward)
