"""The pages on which an engineer withdraws what was entered in error."""

from collections.abc import Callable
from functools import partial
from typing import Any
from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils import formats
from django.utils.translation import gettext as _

from backend.accounts.authentication import user_of
from devices.firmware import amending, withdrawing
from devices.firmware.models import Recall, RecallItem, Release, Signature
from devices.registry.models import Calibration, Profile
from devices.registry.registering import withdraw_profile
from devices.registry.servicing import withdraw_calibration
from frontend.engineer.pages import managed, managed_part
from frontend.withdrawing import withdraw


def _page(
    request: HttpRequest, action: Callable[..., None], row: Any, name: Any, **page: Any
) -> HttpResponse:
    act = partial(action, user_of(request), row)
    return withdraw(request, act, entry_template="engineer/entry.html", context={"name": name}, **page)


def recall(request: HttpRequest, pk: UUID) -> HttpResponse:
    row = managed(request, Recall, pk)
    return _page(
        request,
        withdrawing.withdraw_recall,
        row,
        row.title,
        title=_("Withdraw the recall"),
        explanation=_(
            "Do this only if it was opened in error. Its units can be lent again, a recalled release is sent to "
            "units again, and its flags are struck out. The care teams are told your reason, and close its alerts."
        ),
        message=_("The recall is withdrawn."),
        back=reverse("recall", args=[pk]),
    )


def closure(request: HttpRequest, pk: UUID) -> HttpResponse:
    item = managed_part(request, RecallItem, "recall", pk)
    return _page(
        request,
        withdrawing.reopen_item,
        item,
        f"{item.unit} · {item.recall.title} · {item.get_outcome_display()}",
        title=_("Recall this unit again"),
        explanation=_(
            "What it has recorded since is flagged. If a patient holds it, her care team gets an alert."
        ),
        message=_("The recall is open again for this unit."),
        back=reverse("recall", args=[item.recall_id]),
    )


def approval(request: HttpRequest, pk: UUID) -> HttpResponse:
    release = managed(request, Release, pk)
    return _page(
        request,
        amending.withdraw_approval,
        release,
        release,
        title=_("Withdraw the approval"),
        explanation=_(
            "The release is under test again, and is sent to no unit. Units that already run it go on running it: "
            "recall the release if you doubt it."
        ),
        message=_("The approval is withdrawn."),
        back=reverse("release", args=[pk]),
    )


def signature(request: HttpRequest, pk: UUID) -> HttpResponse:
    row = managed_part(request, Signature, "release", pk)
    return _page(
        request,
        amending.withdraw_signature,
        row,
        f"{row.release} · {row}",
        title=_("Withdraw the signature"),
        explanation=_("No unit gets this signature any more."),
        message=_("The signature is withdrawn."),
        back=reverse("release", args=[row.release_id]),
    )


def calibration(request: HttpRequest, pk: UUID) -> HttpResponse:
    row = managed_part(request, Calibration, "unit", pk)
    return _page(
        request,
        withdraw_calibration,
        row,
        f"{row.unit} · {formats.date_format(row.done_on, 'j M Y')}",
        title=_("Withdraw the calibration"),
        explanation=_(
            "Recordings that relied on it are flagged, unless another calibration covers their day. "
            "If you only mistyped it, record the right one first."
        ),
        message=_("The calibration is withdrawn."),
        back=reverse("unit", args=[row.unit_id]),
    )


def profile(request: HttpRequest, pk: UUID) -> HttpResponse:
    row = managed(request, Profile, pk)
    return _page(
        request,
        withdraw_profile,
        row,
        row,
        title=_("Withdraw the profile"),
        explanation=_(
            "Its units are left with no profile, and its name can be used again. Recordings keep it."
        ),
        message=_("The profile is withdrawn."),
        back=reverse("hardware", query={"clinic": str(row.clinic_id)}, fragment="profiles"),
    )
