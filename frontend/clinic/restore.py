"""What staff must put right after the server has been restored from a backup."""

from datetime import timedelta
from uuid import UUID

from django import forms
from django.core.exceptions import PermissionDenied
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_POST

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.clinics.models import STAFF_ROLES, Clinic, MemberRole, Membership
from backend.identity import restores
from devices.registry.after_restore import cut_off_units, revoke_key_again
from devices.registry.models import Unit
from frontend.access import memberships_of
from frontend.clinic.views import back_to
from frontend.editing import done, edit, posted, press

PAGE_SIZE = 100
# Doctors and engineers have their own part to do, however quickly the administrator does hers.
TOLD_FOR = timedelta(days=3)


class CheckForm(forms.Form):
    staff = forms.BooleanField(label=_("Everyone on the list of staff still works here, in these roles"))
    keys = forms.BooleanField(label=_("No unit that is lost, stolen or retired has a key"))
    loans = forms.BooleanField(
        label=_("The midwives and doctors know that they must check which patient has which unit")
    )


def to_announce(request: HttpRequest) -> Membership | None:
    """Return a role of the user's that has yet to hear of a restore."""
    for held in memberships_of(request):
        restored_at, is_unchecked = vars(held)["restored_at"], vars(held)["is_restore_unchecked"]
        is_recent = restored_at and held.role != MemberRole.ADMIN and timezone.now() - restored_at < TOLD_FOR
        if held.role in STAFF_ROLES and (is_unchecked or is_recent):
            return held
    return None


def restore_check(request: HttpRequest) -> HttpResponse:
    held = [each for each in memberships_of(request) if each.role in STAFF_ROLES]
    named = [each for each in held if request.GET.get("clinic", str(each.clinic_id)) == str(each.clinic_id)]
    if not named:
        raise PermissionDenied
    clinic = named[0].clinic
    timezone.activate(clinic.zone)
    check = clinic.restore_checks.select_related("checked_by").order_by("created_at").last()
    context = {
        "clinic": clinic,
        "clinics": list(dict.fromkeys(each.clinic for each in held)),
        "check": check,
        "cut_off": cut_off_units(check) if check else (),
    }
    is_admin = any(each.clinic == clinic and each.role == MemberRole.ADMIN for each in held)
    if not check or not is_admin or (check.checked_at and request.method != "POST"):
        return render(request, "clinic/restore.html", context)

    def confirm() -> HttpResponse:
        restores.confirm_check(user_of(request), check)
        return done(request, _("The check is finished."), back_to("restore-check", clinic)["Location"])

    units = clinic.units.exclude(key_sha256=None).order_by("serial_key")
    context |= {
        "staff": Membership.objects.staff()
        .filter(clinic=clinic)
        .select_related("user")
        .order_by("user__name"),
        "page": Paginator(units, PAGE_SIZE).get_page(request.GET.get("page")),
    }
    return edit(request, CheckForm(posted(request)), confirm, "clinic/restore.html", context)


@require_POST
def revoke_key(request: HttpRequest, pk: UUID) -> HttpResponse:
    admin = user_of(request)
    unit = log.find(admin, Unit.objects.filter(clinic__in=Clinic.objects.where(admin, MemberRole.ADMIN)), pk)
    message = _("The key of %(serial)s no longer works.") % {"serial": unit.serial}
    return press(
        request, lambda: revoke_key_again(admin, unit), back_to("restore-check", unit.clinic), message
    )
