import hashlib
import re
import unicodedata
from datetime import date, datetime, timedelta
from typing import Any, Self
from uuid import UUID

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from backend.accounts.models import User
from backend.base.history import Edit
from backend.base.models import Unchanging, UnchangingQuerySet, UuidModel, Versioned, Withdrawable
from backend.base.prepared import Prepared
from backend.clinics.models import (
    CLINICIAN_ROLES,
    Clinic,
    MemberRole,
    Membership,
    Place,
    Shift,
    Team,
    clinic_ids,
)
from backend.clinics.thresholds import Thresholds
from processing.gestation import MAX_GESTATION_DAYS, TERM_DAYS, gestation_days_on

# Our own choice: long enough for an admission, and shorter than a shift. It can be taken again.
EMERGENCY_ACCESS_LASTS = timedelta(hours=4)
_APOSTROPHES = str.maketrans("’ʼ`´", "''''")


def searchable(text: str) -> str:
    """Fold case, accents and apostrophes. SQLite's own LIKE folds ASCII alone."""
    letters = unicodedata.normalize("NFKD", text.translate(_APOSTROPHES).casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def digits_of(phone: str) -> str:
    return re.sub(r"[^0-9]", "", phone)


def reference_of(patient_id: UUID) -> str:
    """What an administrator knows a patient by. It tells nothing of her, and opens no page."""
    return "P-" + hashlib.sha256(patient_id.bytes).hexdigest()[:10].upper()


def _named(user: User | UUID) -> models.QuerySet:
    return Patient.care_team.through.objects.filter(user=user).values("patient")


def _in_teams(user: User | UUID) -> models.QuerySet:
    teams = Place.objects.held().filter(user=user).values("team")
    return Patient.teams.through.objects.filter(team__in=teams).values("patient")


@Prepared
def _one_by_one(now: datetime, user_id: UUID) -> models.QuerySet:
    covered = Cover.objects.running(now).filter(doctor=user_id).values("patient")
    teams = Shift.objects.running(now).filter(user=user_id).values("team")
    of_shifts = Patient.teams.through.objects.filter(team__in=teams).values("patient")
    return _named(user_id).union(_in_teams(user_id), covered, of_shifts)


@Prepared
def _whole_clinics(now: datetime, user_id: UUID) -> models.QuerySet:
    return Shift.objects.running(now).filter(user=user_id, team=None).values("clinic")


class PatientQuerySet(models.QuerySet["Patient"]):
    """Who may see a patient is decided here. All that belongs to her is scoped through PatientDataQuerySet."""

    def treated_by(self, user: User) -> Self:
        """A clinician's patients: her own, her teams', those of her running shifts, and those she has a cover for."""
        return self.filter(
            models.Q(pk__in=_one_by_one.ids(user.pk)) | models.Q(clinic__in=_whole_clinics.ids(user.pk)),
            clinic__in=clinic_ids(*CLINICIAN_ROLES).ids(user.pk),
        )

    def named_for(self, user: User) -> Self:
        """This and the next two narrow ``treated_by``. Alone, they do not ask whether she still works here."""
        return self.filter(pk__in=_named(user))

    def in_teams_of(self, user: User) -> Self:
        return self.filter(pk__in=_in_teams(user))

    def in_care_of(self, user: User) -> Self:
        return self.filter(pk__in=_named(user).union(_in_teams(user)))

    def without_care_team(self, clinic: Clinic, *, but: User | None = None) -> Self:
        """Those who have nobody who still works here, or nobody but this one."""
        others = clinic.clinicians().exclude(pk__in=[but.pk] if but else [])
        staffed = Place.objects.held().filter(user__in=others, team__isnull=False).values("team")
        return self.exclude(care_team__in=others).exclude(teams__in=staffed)

    def owned_by(self, user: User) -> Self:
        return self.filter(user=user, clinic__in=clinic_ids(MemberRole.PATIENT).ids(user.pk))

    def visible_to(self, user: User) -> Self:
        return self.treated_by(user) | self.owned_by(user)

    def in_care(self) -> Self:
        """Not discharged. This is no scope: a discharged woman's record and open matters are still seen."""
        return self.filter(discharged_at=None)


class PatientDataQuerySet(models.QuerySet):
    """The same three scopes, for rows that belong to a patient."""

    patient_path = "patient"

    def treated_by(self, user: User) -> Self:
        return self._of(Patient.objects.treated_by(user))

    def owned_by(self, user: User) -> Self:
        return self._of(Patient.objects.owned_by(user))

    def visible_to(self, user: User) -> Self:
        return self._of(Patient.objects.visible_to(user))

    def _of(self, patients: PatientQuerySet) -> Self:
        return self.filter(**{f"{self.patient_path}__in": patients})


class Patient(UuidModel, Versioned):
    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="patients")
    # None until she has accepted her invitation.
    user = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    name = models.CharField(_("name"), max_length=200)
    search_name = models.TextField(editable=False)
    born_on = models.DateField(_("date of birth"))
    phone = models.CharField(_("phone"), max_length=40, blank=True)
    search_phone = models.CharField(max_length=40, editable=False, default="")
    # Her care team is the people who are named here, and the members of her teams.
    care_team = models.ManyToManyField(User, related_name="+", verbose_name=_("care team"))
    teams = models.ManyToManyField(Team, related_name="patients", verbose_name=_("teams"))
    medicines = models.TextField(_("medicines"), max_length=2000, blank=True)
    address = models.CharField(_("address"), max_length=300, blank=True, default="")
    # None if she has not been asked, which is not the same as having none.
    has_allergies = models.BooleanField(null=True)
    allergies = models.TextField(_("allergies"), max_length=500, blank=True, default="")
    # Copied from her latest decision, which backend.clinical.consent writes. None if none is recorded.
    has_consented = models.BooleanField(null=True, editable=False)
    created_at = models.DateTimeField(default=timezone.now)

    # When she was last back from hospital or the like. No schedule counts a day before it as missed.
    scheduled_from = models.DateField(default=timezone.localdate)
    reminded_on = models.DateField(null=True)
    # Only what differs from the clinic's.
    thresholds = models.JSONField(default=dict)

    # Copied from the discharge that is in force, which backend.clinical.discharge writes.
    discharged_at = models.DateTimeField(null=True, editable=False)

    objects = PatientQuerySet.as_manager()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["clinic", "user"], name="one_record_in_a_clinic")]

    def __str__(self) -> str:
        return self.name

    def save(self, *args: Any, **kwargs: Any) -> None:
        self.search_name, self.search_phone = searchable(self.name), digits_of(self.phone)
        super().save(*args, **kwargs)

    def lock(self) -> "Patient":
        """Return her row as it is now, and make others wait for this transaction.

        Every action that changes what is hers begins with this. One lock, always taken first, cannot deadlock.
        """
        return Patient.objects.select_for_update(no_key=True).get(pk=self.pk)

    @property
    def patient(self) -> Self:
        """For the audit log, which asks this of every subject."""
        return self

    @property
    def reference(self) -> str:
        return reference_of(self.pk)

    @property
    def limits(self) -> Thresholds:
        return self.limits_on(self.today)

    def limits_on(self, day: date) -> Thresholds:
        """Her own replace the clinic's, and each pathway can only tighten them. In a list, prefetch "pathways"."""
        limits = Thresholds(**self.clinic.thresholds | self.thresholds)
        for pathway in self.pathways.all():
            limits = pathway.tighten(limits, day)
        return limits

    def named_clinicians(self) -> models.QuerySet[User]:
        return self.clinic.clinicians().filter(pk__in=self.care_team.all())

    def clinicians(self) -> models.QuerySet[User]:
        """Return her care team, named or through a team, without anyone who has left the clinic."""
        in_teams = Place.objects.held().filter(team__in=self.teams.all()).values("user")
        employed = Membership.objects.filter(clinic=self.clinic_id, role__in=CLINICIAN_ROLES, ended_at=None)
        return User.objects.filter(
            models.Q(pk__in=self.care_team.all()) | models.Q(pk__in=in_teams),
            pk__in=employed.values("user"),
            is_active=True,
        ).order_by("name")

    def is_responsibility_of(self, user: User) -> bool:
        """Whether the user is on her care team, or on a shift for her."""
        return self.clinicians().contains(user) or self.shifts().filter(user=user).exists()

    def doctors(self) -> models.QuerySet[User]:
        return self.clinicians().filter(pk__in=self.clinic.members(MemberRole.DOCTOR))

    def shifts(self, now: datetime | None = None) -> models.QuerySet[Shift]:
        """Return the running shifts whose holders answer for her."""
        hers = models.Q(team=None) | models.Q(team__in=self.teams.all())
        return Shift.objects.running(now).filter(hers, clinic=self.clinic_id)

    @property
    def today(self) -> date:
        return timezone.localdate(timezone=self.clinic.zone)

    def pregnancy_on(self, day: date) -> "Pregnancy | None":
        running = [pregnancy for pregnancy in self.pregnancies.all() if pregnancy.runs_on(day)]
        return max(running, key=lambda pregnancy: pregnancy.created_at, default=None)

    @property
    def latest_pregnancy(self) -> "Pregnancy | None":
        return max(self.pregnancies.all(), key=lambda pregnancy: pregnancy.created_at, default=None)

    @property
    def age_years(self) -> int:
        today, born = self.today, self.born_on
        return today.year - born.year - ((today.month, today.day) < (born.month, born.day))

    @property
    def is_expecting(self) -> bool:
        """False after a birth or a loss, when nothing may speak to her of the baby."""
        return any(pregnancy.ended_on is None for pregnancy in self.pregnancies.all())

    @property
    def gestation_days(self) -> int | None:
        pregnancy = self.pregnancy_on(self.today)
        return pregnancy.gestation_days_on(self.today) if pregnancy and not pregnancy.ended_on else None

    @property
    def postnatal_day(self) -> int | None:
        """The day of the birth is day 0. The days after a stillbirth or a loss are counted too."""
        pregnancy = self.latest_pregnancy
        return (self.today - pregnancy.ended_on).days if pregnancy and pregnancy.ended_on else None

    @property
    def is_discharged(self) -> bool:
        return self.discharged_at is not None


class PatientEdit(Edit):
    """Of her details, risk factors, schedule, care team, thresholds or account."""

    patient = models.ForeignKey(Patient, models.PROTECT, related_name="edits")

    objects = UnchangingQuerySet.as_manager()


class Relation(models.TextChoices):
    """How a person stands to a patient. The table of permissions is written in these."""

    HERSELF = "herself", _("The patient herself")
    CARE_TEAM = "care_team", _("The patient's care team")
    COVERING = "covering", _("A midwife or doctor who covers for the care team")
    EMERGENCY = "emergency", _("A midwife or doctor with emergency access")
    CONSULTED = "consulted", _("A doctor who was asked for an opinion")
    IN_CLINIC = "in_clinic", _("Anyone in the clinic")


# Those that a cover can give, from the one that allows most.
COVER_RELATIONS = (Relation.COVERING, Relation.EMERGENCY, Relation.CONSULTED)


class CoverQuerySet(models.QuerySet["Cover"]):
    def running(self, now: datetime | None = None) -> Self:
        return self.exclude(ends_at__lte=now or timezone.now())


class Cover(UuidModel):
    """Lets a clinician who is not on the care team see a patient, for as long as some matter is open."""

    patient = models.ForeignKey(Patient, models.PROTECT, related_name="covers")
    doctor = models.ForeignKey(User, models.PROTECT, related_name="+")
    # The alert, visit, call, message, second opinion or emergency access.
    matter_id = models.UUIDField(db_index=True)
    created_at = models.DateTimeField(default=timezone.now)
    ends_at = models.DateTimeField(null=True)
    relation = models.CharField(max_length=20, choices=Relation, default=Relation.COVERING)
    # The one through which it was gained, at first hand or from a colleague.
    emergency_access = models.ForeignKey("EmergencyAccess", models.PROTECT, null=True, related_name="+")

    objects = CoverQuerySet.as_manager()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["doctor", "matter_id"], name="one_cover_for_a_matter")]


class Ground(models.TextChoices):
    PRESENT = "present", _("The patient is here and needs care now")
    CALLED = "called", _("The patient or a clinician has called for urgent advice")
    UNREACHABLE = "unreachable", _("The patient's own care team cannot be reached")
    OTHER = "other", _("Another emergency")


class Verdict(models.TextChoices):
    JUSTIFIED = "justified", _("Justified")
    NOT_JUSTIFIED = "not_justified", _("Not justified")


class EmergencyAccessQuerySet(models.QuerySet["EmergencyAccess"]):
    def running(self) -> Self:
        return self.filter(ends_at__gt=timezone.now())

    def waiting(self) -> Self:
        """Asked for, and neither allowed nor refused. A request lapses when the access would have ended."""
        return self.filter(ends_at=None, verdict="", created_at__gt=timezone.now() - EMERGENCY_ACCESS_LASTS)

    def reviewable_by(self, user: User) -> Self:
        """By her care team and by the clinic's administrators, but never by the doctor who took it.

        A request that waits is shown to every doctor of the clinic, so that one can be found at any hour.
        """
        on_team = Patient.objects.treated_by(user).in_care_of(user)
        administered = Clinic.objects.where(user, MemberRole.ADMIN)
        hers = models.Q(patient__in=on_team) | models.Q(patient__clinic__in=administered)
        in_clinic = models.Q(patient__clinic__in=Clinic.objects.where(user, *CLINICIAN_ROLES))
        opened_or_refused = self.filter(hers).exclude(ends_at=None, verdict="")
        return (opened_or_refused | self.waiting().filter(hers | in_clinic)).exclude(doctor=user)


class EmergencyAccess(UuidModel):
    """A doctor opened the record of a colleague's patient. The Cover that does it has this id as its matter."""

    patient = models.ForeignKey(Patient, models.PROTECT, related_name="emergency_accesses")
    doctor = models.ForeignKey(User, models.PROTECT, related_name="+")
    ground = models.CharField(max_length=20, choices=Ground)
    # It may be clinical, so an administrator is shown the ground alone.
    reason = models.CharField(max_length=500)
    created_at = models.DateTimeField(default=timezone.now)
    # None while it needs a colleague to allow it.
    ends_at = models.DateTimeField(null=True)
    allowed_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    verdict = models.CharField(max_length=20, choices=Verdict, blank=True)
    reviewed_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    reviewed_at = models.DateTimeField(null=True)

    objects = EmergencyAccessQuerySet.as_manager()

    @property
    def is_running(self) -> bool:
        return self.ends_at is not None and self.ends_at > timezone.now()


class PregnancyState(models.TextChoices):
    ONGOING = "ongoing", _("Ongoing")
    ADMITTED = "admitted", pgettext_lazy("pregnancy state", "Admitted")
    DELIVERED = "delivered", pgettext_lazy("pregnancy state", "Gave birth")
    LOSS = "loss", pgettext_lazy("pregnancy state", "Loss")


class Fetuses(models.IntegerChoices):
    ONE = 1, _("Singleton")
    MORE = 2, _("Twins or more")


class PregnancyManager(models.Manager.from_queryset(PatientDataQuerySet)):  # type: ignore[misc]
    def get_queryset(self) -> PatientDataQuerySet:
        return super().get_queryset().filter(withdrawn_at=None)


class Pregnancy(UuidModel, Withdrawable):
    """One that was entered in error is left out of ``objects`` and ``patient.pregnancies``."""

    patient = models.ForeignKey(Patient, models.PROTECT, related_name="pregnancies")
    due_date = models.DateField(_("due date"))
    fetuses = models.PositiveSmallIntegerField(_("babies"), choices=Fetuses, default=Fetuses.ONE)
    risk_factors = models.TextField(_("risk factors"), max_length=2000, blank=True)
    # Her births from 24 weeks on, before this pregnancy. Twins count once.
    parity = models.PositiveSmallIntegerField(_("parity"), null=True, blank=True)
    state = models.CharField(
        _("state"), max_length=10, choices=PregnancyState, default=PregnancyState.ONGOING
    )
    ended_on = models.DateField(null=True)
    created_at = models.DateTimeField(default=timezone.now)

    objects = PregnancyManager()
    with_withdrawn = PatientDataQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["patient"],
                condition=models.Q(ended_on=None, withdrawn_at=None),
                name="one_pregnancy_at_a_time",
            ),
            models.CheckConstraint(
                condition=models.Q(state__in=["ongoing", "admitted"], ended_on__isnull=True)
                | models.Q(state__in=["delivered", "loss"], ended_on__isnull=False),
                name="ended_pregnancy_has_its_day",
            ),
        ]

    @property
    def is_multiple(self) -> bool:
        return self.fetuses > Fetuses.ONE

    def gestation_days_on(self, day: date) -> int:
        return gestation_days_on(day, due_date=self.due_date)

    @property
    def first_day(self) -> date:
        return self.due_date - timedelta(days=TERM_DAYS)

    def runs_on(self, day: date) -> bool:
        return self.first_day <= day <= (self.ended_on or self.first_day + timedelta(days=MAX_GESTATION_DAYS))


class ChangeKind(models.TextChoices):
    ENTERED = "entered", _("Pregnancy entered")
    DUE_DATE = "due_date", _("Due date changed")
    FETUSES = "fetuses", _("Number of babies changed")
    STATE = "state", _("Pregnancy state changed")
    WITHDRAWN = "withdrawn", _("Pregnancy withdrawn: entered in error")


class DatedBy(models.TextChoices):
    DUE_DATE = "due_date", _("Given as a date")
    LAST_PERIOD = "last_period", _("From her last period")
    GESTATION = "gestation", _("From the gestation on that day")


class PregnancyChange(UuidModel, Unchanging):
    """Who changed a pregnancy, when and why, and how it stood afterwards."""

    pregnancy = models.ForeignKey(Pregnancy, models.PROTECT, related_name="changes")
    kind = models.CharField(max_length=10, choices=ChangeKind)
    changed_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    reason = models.CharField(max_length=500, blank=True)

    due_date = models.DateField()
    fetuses = models.PositiveSmallIntegerField(choices=Fetuses)
    state = models.CharField(max_length=10, choices=PregnancyState)
    ended_on = models.DateField(null=True)
    # Each is set only by the kinds of change that it tells of.
    dated_by = models.CharField(max_length=20, choices=DatedBy, blank=True)
    previous_due_date = models.DateField(null=True)
    previous_state = models.CharField(max_length=10, choices=PregnancyState, blank=True)

    objects = UnchangingQuerySet.as_manager()
