"""A member of staff's name is corrected. A signed report keeps the name that it was signed under."""

from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, NotAllowedError
from backend.clinics.models import Clinic, StaffEdit
from backend.patients.permissions import Action, allowed_actions, require


def may_correct_name(actor: User, person: User) -> bool:
    """The name is the same in every clinic, so one clinic's administrator cannot change it for another."""
    clinics = _workplaces(person)
    return bool(clinics) and (
        actor == person or all(Action.MANAGE_STAFF in allowed_actions(actor, clinic) for clinic in clinics)
    )


def _workplaces(person: User) -> QuerySet[Clinic]:
    return Clinic.objects.filter(pk__in=person.memberships.staff().values("clinic"))


@transaction.atomic
def correct_name(actor: User, person: User, *, seen_name: str, name: str, reason: str = "") -> None:
    require(actor, Action.CORRECT_OWN_NAME if actor == person else Action.MANAGE_STAFF, _workplaces(person))
    if not may_correct_name(actor, person):
        raise NotAllowedError(
            _("This person works at another clinic too, and can correct the name under “Account”.")
        )
    person = User.objects.select_for_update(no_key=True).get(pk=person.pk)
    if person.name not in (seen_name, name):
        raise ConflictError(
            _("Someone else has changed this name to “%(name)s” meanwhile.") % {"name": person.name}
        )
    if edit := StaffEdit.keep(
        {"name": person.name}, {"name": name}, person=person, edited_by=actor, reason=reason
    ):
        person.name = name
        person.save(update_fields=["name"])
        log.record(actor, "user.renamed", person, edit=edit.pk)
