"""What follows a restore. The backup knows of nothing that was revoked after it, so all that can be had again ends."""

from datetime import datetime

from allauth.mfa.models import Authenticator
from django.contrib.sessions.models import Session
from django.db import transaction
from django.db.models import F
from django.db.models.functions import Greatest
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import ApiToken, User
from backend.audit import log
from backend.base.errors import ConflictError
from backend.clinics.models import STAFF_ROLES, Clinic
from backend.identity.models import Invitation, RestoreCheck
from backend.jobs.models import Heartbeat
from backend.notifications.models import Notice
from backend.notifications.notify import notify_staff
from backend.patients.models import Cover, EmergencyAccess
from backend.patients.permissions import Action, require
from backend.recordings.damage import check_all_again

PATH = "/restore/"
# A heartbeat, because every release's tables have a place for one. It holds the time of the backup.
UNFINISHED = "unfinished-restore"


def note_restore(taken_at: datetime) -> None:
    """Call this in the transaction that loads the rows. If the restore is then killed, the next start finishes it."""
    Heartbeat.objects.update_or_create(name=UNFINISHED, defaults={"at": taken_at})


@transaction.atomic
def finish_restore() -> bool:
    """Return whether there was one to finish."""
    note = Heartbeat.objects.filter(name=UNFINISHED).first()
    if note is None:
        return False
    _end_access()
    check_all_again()  # The backup held only evidence.
    checks = []
    for clinic in Clinic.objects.all():
        checks.append(RestoreCheck.objects.create(clinic=clinic, backup_taken_at=note.at))
        notify_staff(
            clinic, [user for role in STAFF_ROLES for user in clinic.members(role)], Notice.RESTORED, PATH
        )
    note.delete()
    for check in checks:
        log.record(None, "restore.done", check)
    return True


def _end_access() -> None:
    """Passwords, second factors and unit keys stay, or care would stop. Reset links end by ``last_restore_id``."""
    now = timezone.now()
    Session.objects.all().delete()
    # This ends the links that set up a second factor. One more than before may have been reached after the backup.
    User.objects.update(session_epoch=Greatest(F("session_epoch") + 1, int(now.timestamp()) // 60))
    ApiToken.objects.filter(revoked_at=None).update(revoked_at=now)
    # Expired and not revoked, so that each is still listed, and can be sent again with one press.
    Invitation.objects.pending().filter(expires_at__gt=now).update(expires_at=now)
    # Any of them may have been used since.
    Authenticator.objects.filter(type=Authenticator.Type.RECOVERY_CODES).delete()
    accesses = list(EmergencyAccess.objects.running().values_list("pk", flat=True))
    Cover.objects.running().filter(matter_id__in=accesses).update(ends_at=now)
    EmergencyAccess.objects.filter(pk__in=accesses).update(ends_at=now)


def last_restore_id() -> str:
    """Part of what a mailed link signs, so that it ends with the next restore. Empty if there has been none."""
    return str(RestoreCheck.objects.order_by("created_at", "pk").values_list("pk", flat=True).last() or "")


@transaction.atomic
def confirm_check(admin: User, check: RestoreCheck) -> None:
    require(admin, Action.MANAGE_STAFF, check.clinic)
    # Also that of an earlier restore, which this backup was taken too soon after.
    unchecked = RestoreCheck.objects.filter(clinic=check.clinic, checked_at=None)
    if not unchecked.update(checked_at=timezone.now(), checked_by=admin):
        raise ConflictError(_("Another administrator has finished this check meanwhile."))
    log.record(admin, "restore.checked", check)
