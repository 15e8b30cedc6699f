"""Clinics and their members."""

from datetime import time
from functools import cache
from typing import Self
from uuid import UUID
from zoneinfo import ZoneInfo

from django.conf import settings
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.accounts.models import User, new_secret
from backend.base.history import Edit
from backend.base.models import UnchangingQuerySet, UuidModel, Versioned
from backend.base.prepared import Prepared


class MemberRole(models.TextChoices):
    DOCTOR = "doctor", _("Doctor")
    MIDWIFE = "midwife", _("Midwife")
    PATIENT = "patient", _("Patient")
    ENGINEER = "engineer", _("Engineer")
    ADMIN = "admin", _("Administrator")


CLINICIAN_ROLES = (MemberRole.DOCTOR, MemberRole.MIDWIFE)
STAFF_ROLES = (*CLINICIAN_ROLES, MemberRole.ADMIN, MemberRole.ENGINEER)


class PaperSpeed(models.IntegerChoices):
    EUROPEAN = 1, _("1 cm/min")
    AMERICAN = 3, _("3 cm/min")


class GlucoseUnit(models.TextChoices):
    MMOL_L = "mmol/L", _("mmol/L")
    MG_DL = "mg/dL", _("mg/dL")


def every_weekday() -> list[int]:
    return list(range(7))


@cache
def clinic_ids(*roles: MemberRole) -> Prepared:
    """Of the clinics in which a user has one of the roles."""
    held = Membership.objects.filter(role__in=roles, ended_at=None)
    return Prepared(lambda now, user_id: held.filter(user=user_id).values("clinic"))


class ClinicQuerySet(models.QuerySet["Clinic"]):
    def where(self, user: User, *roles: MemberRole) -> Self:
        """Return the clinics in which the user has one of the roles. Every other scope starts from this one."""
        return self.filter(pk__in=clinic_ids(*roles).ids(user.pk))


class Clinic(UuidModel, Versioned):
    name = models.CharField(_("name"), max_length=200)
    phone = models.CharField(_("phone of the maternity unit"), max_length=40)
    address = models.CharField(_("address of the maternity unit"), max_length=300, blank=True, default="")
    language = models.CharField(_("language"), max_length=10, default="en")
    currency = models.CharField(_("currency"), max_length=3, default="EUR")
    paper_cm_per_min = models.PositiveSmallIntegerField(
        _("paper speed"), choices=PaperSpeed, default=PaperSpeed.EUROPEAN
    )
    glucose_unit = models.CharField(
        _("unit of glucose"), max_length=10, choices=GlucoseUnit, default=GlucoseUnit.MMOL_L
    )
    created_at = models.DateTimeField(default=timezone.now)

    time_zone = models.CharField(_("time zone"), max_length=64, default="UTC")
    # Monday is 0. A closing time that is not after the opening time is on the next day.
    open_weekdays = models.JSONField(_("open on"), default=every_weekday)
    opens_at = models.TimeField(_("opens at"), default=time(8))
    closes_at = models.TimeField(_("closes at"), default=time(18))
    review_within_h = models.PositiveSmallIntegerField(
        _("opening hours within which a recording is reviewed"), default=4
    )

    needs_second_reader = models.BooleanField(_("a second reader for every trace"), default=False)
    needs_countersignature = models.BooleanField(
        _("a doctor countersigns a midwife's abnormal trace"), default=False
    )
    # The signal lab and the averaged fetal beat.
    has_research_tools = models.BooleanField(_("research tools"), default=False)

    on_call_email = models.EmailField(_("on-call e-mail"), blank=True)
    on_call_phone = models.CharField(_("on-call phone or pager number"), max_length=40, blank=True)
    webhook_url = models.URLField(_("paging webhook"), max_length=500, blank=True)
    webhook_secret = models.CharField(max_length=100, default=new_secret)

    # Only what differs from the defaults: fields of Thresholds, and levels by rule code.
    thresholds = models.JSONField(default=dict)
    rule_levels = models.JSONField(default=dict)
    rules_approved_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    rules_approved_at = models.DateTimeField(null=True)
    # By code, only those that it has adjusted; see backend.pathways.table.
    pathways = models.JSONField(default=dict)
    pathways_approved_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    pathways_approved_at = models.DateTimeField(null=True)

    objects = ClinicQuerySet.as_manager()

    def __str__(self) -> str:
        return self.name

    def lock(self) -> "Clinic":
        """Return its row as it is now. Whatever changes who works here takes this, before any patient's lock."""
        return Clinic.objects.select_for_update(no_key=True).get(pk=self.pk)

    @property
    def has_on_call_contact(self) -> bool:
        return bool(self.webhook_url or self.on_call_email)

    @property
    def clinic_id(self) -> UUID:
        """For the audit log, which asks this of every subject."""
        return self.pk

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)

    def members(self, *roles: MemberRole) -> models.QuerySet[User]:
        holders = self.memberships.filter(role__in=roles, ended_at=None).values("user")
        return User.objects.filter(pk__in=holders, is_active=True).order_by("name")

    def clinicians(self) -> models.QuerySet[User]:
        return self.members(*CLINICIAN_ROLES)

    def pager_numbers(self) -> dict[UUID, str]:
        held = self.memberships.filter(role__in=CLINICIAN_ROLES, ended_at=None).exclude(pager_number="")
        return dict(held.values_list("user", "pager_number"))


class ClinicPart(models.TextChoices):
    SETTINGS = "settings"
    RULES = "rules"
    PATHWAYS = "pathways"


class ClinicEdit(Edit):
    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="edits")
    part = models.CharField(max_length=10, choices=ClinicPart)

    objects = UnchangingQuerySet.as_manager()


class StaffEdit(Edit):
    """Of a person's roles in a clinic, or of the name, which is the same in every clinic."""

    person = models.ForeignKey(User, models.PROTECT, related_name="edits")
    clinic = models.ForeignKey(Clinic, models.PROTECT, null=True, related_name="+")

    objects = UnchangingQuerySet.as_manager()


class MembershipQuerySet(models.QuerySet["Membership"]):
    def staff(self) -> Self:
        return self.filter(role__in=STAFF_ROLES, ended_at=None)

    def managed_by(self, admin: User) -> Self:
        """An administrator manages staff. She does not learn who the patients are."""
        return self.staff().filter(clinic__in=Clinic.objects.where(admin, MemberRole.ADMIN))


class Membership(UuidModel):
    """One role of one person in one clinic. It is ended, never deleted."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="memberships")
    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="memberships")
    role = models.CharField(_("role"), max_length=10, choices=MemberRole)
    created_at = models.DateTimeField(default=timezone.now)
    ended_at = models.DateTimeField(null=True)
    # A clinician's, to which the clinic's webhook is told to send.
    pager_number = models.CharField(max_length=40, blank=True, default="")

    objects = MembershipQuerySet.as_manager()

    class Meta:
        # Most members are patients, and most questions are about the staff.
        indexes = [models.Index(fields=["clinic", "role"], name="members_by_role")]
        constraints = [
            models.UniqueConstraint(
                fields=["user", "clinic", "role"], condition=models.Q(ended_at=None), name="role_is_held_once"
            ),
        ]


class DoctorProfile(UuidModel):
    """What patients read of a doctor or midwife."""

    user = models.OneToOneField(User, models.PROTECT, related_name="profile")
    position = models.CharField(_("position"), max_length=120, blank=True)
    languages = models.CharField(_("languages spoken"), max_length=120, blank=True)
    about = models.TextField(_("about you"), max_length=1000, blank=True)
