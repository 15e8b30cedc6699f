"""Patients, and who may see them."""

import hashlib
import re
import unicodedata
from datetime import date, datetime
from typing import TYPE_CHECKING, Any, Self
from uuid import UUID

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.accounts.models import User
from backend.base.history import Edit
from backend.base.models import UnchangingQuerySet, UuidModel, Versioned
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

if TYPE_CHECKING:
    from backend.patients.models.pregnancies import Pregnancy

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
