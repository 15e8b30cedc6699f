from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.base.models import UuidModel
from backend.clinics.models import Clinic
from backend.jobs.models import Job
from backend.patients.models import Patient


class Notice(models.TextChoices):
    """All that a notification can say. There is no free text, so none can carry health data."""

    # To a patient; a lock screen may show these to anyone.
    CALL_NOW = "call_now", _("Please call your clinic now")
    NEWS = "news", _("There is something new from your clinic")
    REMINDER = "reminder", _("A reminder from your clinic")
    # To anyone.
    INVITATION = "invitation", _("Your clinic invites you to Duocor")
    PASSWORD_RESET = "password_reset", _("Set a new password")
    SIGN_IN_CHANGED = "sign_in_changed", _("The second factor of your account has been changed")
    SECOND_FACTOR_LINK = "second_factor_link", _("Set up your second factor")
    # To staff.
    NEW_DOCTOR = "new_doctor", _("A new doctor or midwife awaits your approval")
    NEW_PLACE = "new_place", _("A place in a team or on the rota awaits your approval")
    PLACE_ENDED = "place_ended", _("Your place in a team or on the rota has ended")
    ROTA_CHANGED = "rota_changed", _("Your shifts have changed")
    SHIFT_TAKEN = "shift_taken", _("A colleague has put her own name on the rota outside her teams")
    ROTA_GAP = "rota_gap", _("The rota has a gap: nobody is on duty or on call")
    IMMEDIATE_REFERRAL = "immediate_referral", _("A midwife needs a doctor: answer now")
    URGENT_REFERRAL = "urgent_referral", _("A referral needs an answer within the hour")
    UNANSWERED_REFERRAL = "unanswered_referral", _("A referral is unanswered")
    REFERRAL_ANSWERED = "referral_answered", _("A doctor has answered an urgent referral")
    IMMEDIATE_ALERT = "immediate_alert", _("Immediate alert: answer now")
    URGENT_ALERT = "urgent_alert", _("An alert needs an answer within the hour")
    UNANSWERED_ALERT = "unanswered_alert", _("An alert is unanswered")
    WORK = "work", _("There is something new on your worklist")
    RECORDING_MOVED = (
        "recording_moved",
        _("A recording was filed under the wrong patient, and has been moved"),
    )
    OFF_CARE_TEAM = "off_care_team", _("You have been taken off a patient's care team")
    WITHDRAWN_RESENT = "withdrawn_resent", _("A recording that was withdrawn has been sent again")
    LIMITS_OVERTAKEN = "limits_overtaken", _("The clinic's new limits conflict with a patient's own")
    EMERGENCY_ACCESS = "emergency_access", _("An emergency access awaits your review")
    ACCESS_REQUEST = "access_request", _("A colleague asks for emergency access: answer now")
    ACCESS_ALLOWED = "access_allowed", _("Your request for emergency access has been allowed")
    ACCESS_REVOKED = "access_revoked", _("An emergency access was judged not justified")
    RESTORED = "restored", _("Duocor was restored from a backup: see what to check")
    NO_BACKUP = "no_backup", _("Duocor has no recent backup: tell whoever runs the server")
    TEST = "test", _("This is a test of paging")


class Urgency(models.IntegerChoices):
    """The order in which notifications leave."""

    FIRST = 0  # Her "call now", and the page to the on-call contact.
    IMMEDIATE = 1
    ESCALATED = 2  # An immediate alert that nobody has answered.
    URGENT = 3
    ROUTINE = 4


URGENCY_OF = {
    Notice.CALL_NOW: Urgency.FIRST,
    Notice.IMMEDIATE_ALERT: Urgency.IMMEDIATE,
    Notice.ACCESS_REQUEST: Urgency.IMMEDIATE,
    Notice.UNANSWERED_ALERT: Urgency.URGENT,
    Notice.URGENT_ALERT: Urgency.URGENT,
    Notice.ACCESS_ALLOWED: Urgency.URGENT,
    Notice.IMMEDIATE_REFERRAL: Urgency.IMMEDIATE,
    Notice.URGENT_REFERRAL: Urgency.URGENT,
    Notice.UNANSWERED_REFERRAL: Urgency.URGENT,
    Notice.REFERRAL_ANSWERED: Urgency.URGENT,
    Notice.ROTA_GAP: Urgency.URGENT,
    Notice.TEST: Urgency.URGENT,
}


class Route(models.TextChoices):
    MAIL = "mail", _("E-mail")
    PAGER = "pager", _("Pager")


class Notification(UuidModel):
    job = models.OneToOneField(Job, models.PROTECT, related_name="+")
    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="+")
    notice = models.CharField(max_length=20, choices=Notice)
    urgency = models.PositiveSmallIntegerField(default=Urgency.ROUTINE.value)
    route = models.CharField(max_length=10, choices=Route)
    address = models.CharField(max_length=254, blank=True)
    language = models.CharField(max_length=10)
    # The page to open. It is cleared once sent or given up, since an invitation's is a secret.
    path = models.CharField(max_length=300)
    # The alert, so that its page can show who was reached.
    matter_id = models.UUIDField(null=True, db_index=True)
    # Set where a loss must stop the notification, even one that is already queued.
    unless_bereaved = models.ForeignKey(Patient, models.PROTECT, null=True, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    sent_at = models.DateTimeField(null=True)
