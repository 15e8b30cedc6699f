from datetime import datetime, time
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
from backend.base.models import UnchangingQuerySet, UuidModel, Versioned, Withdrawable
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


class TeamQuerySet(models.QuerySet["Team"]):
    def open(self) -> Self:
        return self.filter(closed_at=None)

    def of(self, user: User) -> Self:
        return self.filter(pk__in=Place.objects.held().filter(user=user).values("team"))


class Team(UuidModel, Versioned):
    """Midwives and doctors who share a caseload. It is closed, never deleted."""

    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="teams")
    name = models.CharField(_("name"), max_length=80)
    created_at = models.DateTimeField(default=timezone.now)
    closed_at = models.DateTimeField(null=True)

    objects = TeamQuerySet.as_manager()

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name

    def members(self) -> models.QuerySet[User]:
        return self.clinic.clinicians().filter(pk__in=self.places.held().values("user"))


class PlaceQuerySet(models.QuerySet["Place"]):
    def held(self) -> Self:
        return self.filter(approved_at__isnull=False, ended_at=None)

    def waiting(self) -> Self:
        return self.filter(approved_at=None, ended_at=None)


class Place(UuidModel):
    """A clinician's place in a team or, with no team, among those who may be given any shift of the clinic.

    Either opens records, so it counts only once it is approved. It is ended, never deleted.
    """

    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="places")
    team = models.ForeignKey(Team, models.PROTECT, null=True, related_name="places")
    user = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    asked_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    approved_at = models.DateTimeField(null=True)
    approved_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    ended_at = models.DateTimeField(null=True)
    ended_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    ended_reason = models.TextField(blank=True, default="")

    objects = PlaceQuerySet.as_manager()


class Duty(models.TextChoices):
    ON_DUTY = "on_duty", _("On duty")
    ON_CALL = "on_call", _("On call")


class RotaEntry(UuidModel, Withdrawable):
    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="%(class)ss")
    # None is the whole clinic.
    team = models.ForeignKey(Team, models.PROTECT, null=True, related_name="%(class)ss")
    user = models.ForeignKey(User, models.PROTECT, related_name="+")
    duty = models.CharField(max_length=10, choices=Duty)
    created_at = models.DateTimeField(default=timezone.now)
    created_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")

    class Meta:
        abstract = True


class WeeklyShift(RotaEntry):
    """Repeats by the clinic's clock. It counts only through the Shifts that are laid out from it."""

    # Monday is 0. An end that is not after the start is on the next day.
    weekdays = models.JSONField()
    starts = models.TimeField()
    ends = models.TimeField()
    first_day = models.DateField()
    last_day = models.DateField(null=True)
    laid_out_until = models.DateField(null=True)


class ShiftQuerySet(models.QuerySet["Shift"]):
    def ending_after(self, moment: datetime) -> Self:
        return self.filter(models.Q(ends_at__gt=moment) | models.Q(ends_at=None), withdrawn_at=None)

    def running(self, now: datetime | None = None) -> Self:
        now = now or timezone.now()
        return self.ending_after(now).filter(starts_at__lte=now)

    def ended_since(self, moment: datetime | models.OuterRef) -> Self:
        """Those that ran out, and those that were withdrawn while they ran."""
        ran_out = models.Q(withdrawn_at=None, ends_at__gt=moment, ends_at__lte=timezone.now())
        return self.filter(
            ran_out | models.Q(withdrawn_at__gt=moment, starts_at__lt=models.F("withdrawn_at"))
        )


class Shift(RotaEntry):
    """While it runs, its holder answers for the team's women, or for all of the clinic's, and sees them."""

    starts_at = models.DateTimeField()
    # None is until further notice.
    ends_at = models.DateTimeField(null=True, db_index=True)
    weekly = models.ForeignKey(WeeklyShift, models.PROTECT, null=True, related_name="shifts")

    objects = ShiftQuerySet.as_manager()


class RotaGap(UuidModel):
    """A coming time when nobody answers for some women. These rows are worked out again at every change."""

    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="gaps")
    # None is the women who have no team, unless it is for all.
    team = models.ForeignKey(Team, models.PROTECT, null=True, related_name="+")
    is_for_all = models.BooleanField()
    starts_at = models.DateTimeField()
    ends_at = models.DateTimeField()
    noticed_at = models.DateTimeField(default=timezone.now)
    is_mailed = models.BooleanField(default=False)
    is_paged = models.BooleanField(default=False)
