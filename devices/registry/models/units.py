"""Units, and the history of each. Only Loan and Provenance lead to a patient: engineers' pages never follow them."""

from datetime import datetime
from typing import Any, Self

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext, pgettext_lazy
from django.utils.translation import gettext_lazy as _

from backend.accounts.models import User
from backend.base.errors import ConflictError
from backend.base.models import Unchanging, UnchangingQuerySet, UuidModel, Versioned, Withdrawable
from backend.clinics.models import Clinic
from backend.patients.models import Patient, PatientDataQuerySet
from backend.recordings.models import Recording
from devices.registry.models.corrections import OnlyWithdrawable
from devices.registry.models.hardware import FleetQuerySet, HardwareModel, Profile
from devices.registry.serials import sort_key

MAX_BEHIND_CONCENTRATOR = 128


class Stage(models.TextChoices):
    STOCK = "stock", _("In stock")
    LENT = "lent", _("On loan")
    RETURNED = "returned", _("To clean")
    CLEANED = "cleaned", _("To test")
    RETIRED = "retired", _("Retired")


class UnitQuerySet(FleetQuerySet):
    def locked(self) -> list["Unit"]:
        """Units are locked in the order of their ids, and before any patient."""
        fresh = Unit.objects.filter(pk__in=self.values("pk")).order_by("pk")
        return list(fresh.select_for_update(no_key=True, of=["self"]).select_related("model", "clinic"))


class Unit(UuidModel, Versioned):
    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="units")
    serial = models.CharField(_("serial number"), max_length=64)
    serial_key = models.TextField(editable=False)
    model = models.ForeignKey(HardwareModel, models.PROTECT, related_name="units", verbose_name=_("model"))
    profile = models.ForeignKey(
        Profile, models.PROTECT, null=True, blank=True, related_name="units", verbose_name=_("profile")
    )
    concentrator = models.ForeignKey(
        "self", models.PROTECT, null=True, blank=True, related_name="behind", verbose_name=_("concentrator")
    )
    bus_address = models.PositiveSmallIntegerField(_("bus address"), null=True, blank=True)
    notes = models.CharField(_("notes"), max_length=500, blank=True)
    created_at = models.DateTimeField(default=timezone.now)

    stage = models.CharField(max_length=10, choices=Stage, default=Stage.STOCK)
    # Apart from the stage: a quarantined unit may still be with a patient, and its data is still taken.
    quarantined_at = models.DateTimeField(null=True)
    key_sha256 = models.CharField(max_length=64, null=True, blank=True, unique=True)
    # Of its newest calibration.
    calibration_due_on = models.DateField(null=True)

    # What it last said of itself. The firmware is a version and a SHA-256 for each slot.
    last_contact_at = models.DateTimeField(null=True)
    battery_percent = models.PositiveSmallIntegerField(null=True)
    clock_offset_s = models.FloatField(null=True)
    signal_loss = models.FloatField(null=True)
    reported_firmware = models.JSONField(default=dict)
    firmware_reported_at = models.DateTimeField(null=True)

    objects = UnitQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["clinic", "serial_key"], name="serial_registered_once"),
            models.UniqueConstraint(fields=["concentrator", "bus_address"], name="one_unit_at_an_address"),
            models.CheckConstraint(
                condition=models.Q(concentrator=None, bus_address=None)
                | models.Q(
                    concentrator__isnull=False,
                    bus_address__isnull=False,
                    bus_address__range=(1, MAX_BEHIND_CONCENTRATOR),
                ),
                name="address_is_on_the_bus",
            ),
        ]

    def __str__(self) -> str:
        return self.serial

    def save(self, *args: Any, **kwargs: Any) -> None:
        self.serial_key = sort_key(self.serial)
        super().save(*args, **kwargs)

    def lock(self) -> "Unit":
        """Return its row as it is now. Take this before a patient's lock, never after."""
        return Unit.objects.filter(pk=self.pk).locked()[0]

    def lock_in_service(self) -> "Unit":
        unit = self.lock()
        if unit.stage == Stage.RETIRED:
            raise ConflictError(gettext("This unit is retired."))
        return unit


class EventKind(models.TextChoices):
    REGISTERED = "registered", _("Registered")
    CHANGED = "changed", _("Details changed")
    LENT = "lent", _("Lent to a patient")
    RETURNED = "returned", _("Taken back")
    CLEANED = "cleaned", _("Cleaned")
    PASSED = "passed", _("Passed its test")
    FAILED = "failed", _("Failed its test")
    CALIBRATED = "calibrated", _("Calibrated")
    QUARANTINED = "quarantined", _("Quarantined")
    RELEASED = "released", _("Quarantine lifted")
    RETIRED = "retired", pgettext_lazy("event", "Retired")
    KEY_ISSUED = "key_issued", _("Key issued")
    KEY_REVOKED = "key_revoked", _("Key revoked")
    KEY_UNKNOWN = "key_unknown", _("Called with an unknown key after a restore")
    HOLDER_ASKED = "holder_asked", _("Care team asked to reach the holder")
    EXPECTED = "expected", _("Firmware assigned")
    RECALLED = "recalled", pgettext_lazy("event", "Recalled")
    RECALL_CLOSED = "recall_closed", _("Recall closed for this unit")
    RECALL_WITHDRAWN = "recall_withdrawn", _("The recall was withdrawn")
    UNASSIGNED = "unassigned", _("Firmware assignment cancelled")
    UNCALIBRATED = "uncalibrated", _("Calibration withdrawn")
    LOAN_CORRECTED = "loan_corrected", _("Loan corrected or withdrawn")
    SENT_BACK = "sent_back", _("Sent back to be cleaned and tested")


class UnitEvent(UuidModel, Unchanging):
    unit = models.ForeignKey(Unit, models.PROTECT, related_name="events")
    kind = models.CharField(max_length=20, choices=EventKind)
    # None for the unit's own acts, and for a doctor's: her name would narrow down who the patient is.
    engineer = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    text = models.CharField(max_length=1000, blank=True)
    created_at = models.DateTimeField(default=timezone.now)

    objects = UnchangingQuerySet.as_manager()


class FirmwareReport(UuidModel, Unchanging):
    """The first time that a unit reported a set other than its last. That is inventory, not proof."""

    unit = models.ForeignKey(Unit, models.PROTECT, related_name="firmware_reports")
    firmware = models.JSONField()
    created_at = models.DateTimeField(default=timezone.now)

    objects = UnchangingQuerySet.as_manager()


class Calibration(UuidModel, OnlyWithdrawable):
    unit = models.ForeignKey(Unit, models.PROTECT, related_name="calibrations")
    done_on = models.DateField(_("calibrated on"))
    due_on = models.DateField(_("next due on"))
    gain_error_percent = models.FloatField(_("gain error, %"), null=True, blank=True)
    offset_uv = models.FloatField(_("offset, µV"), null=True, blank=True)
    noise_uv = models.FloatField(_("noise, µV RMS"), null=True, blank=True)
    rate_error_ppm = models.FloatField(_("rate error, ppm"), null=True, blank=True)
    entered_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)

    objects = UnchangingQuerySet.as_manager()

    class Meta:
        ordering = ["-done_on", "-created_at"]
        constraints = [
            models.CheckConstraint(
                condition=models.Q(due_on__gt=models.F("done_on")), name="calibration_lasts_a_while"
            )
        ]


class LoanQuerySet(PatientDataQuerySet):
    def counted(self) -> Self:
        return self.filter(withdrawn_at=None)

    def open(self) -> Self:
        return self.counted().filter(ends_at=None)

    def running_at(self, when: datetime) -> Self:
        return self.counted().filter(starts_at__lte=when).exclude(ends_at__lte=when)


class Loan(UuidModel, Withdrawable):
    """From its start, up to but not including its end. A correction withdraws it, and enters another."""

    unit = models.ForeignKey(Unit, models.PROTECT, related_name="loans")
    patient = models.ForeignKey(Patient, models.PROTECT, related_name="loans")
    starts_at = models.DateTimeField(default=timezone.now)
    ends_at = models.DateTimeField(null=True)
    lent_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    taken_back_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    replaces = models.OneToOneField("self", models.PROTECT, null=True, related_name="replaced_by")

    objects = LoanQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["unit"], condition=models.Q(ends_at=None, withdrawn_at=None), name="one_holder"
            ),
            models.CheckConstraint(
                condition=models.Q(ends_at=None) | models.Q(ends_at__gte=models.F("starts_at")),
                name="loan_ends_after_it_starts",
            ),
        ]


class Provenance(UuidModel, Unchanging):
    """Recording.source again, as keys that a recall can search."""

    recording = models.ForeignKey(Recording, models.PROTECT, related_name="provenances")
    unit = models.ForeignKey(Unit, models.PROTECT, related_name="provenances")
    profile = models.ForeignKey(Profile, models.PROTECT, null=True, related_name="+")
    calibration = models.ForeignKey(Calibration, models.PROTECT, null=True, related_name="+")
    # " slot=sha256" for each image that the unit ran, or may have run.
    firmware_sha256s = models.TextField()
    created_at = models.DateTimeField(default=timezone.now)

    objects = UnchangingQuerySet.as_manager()
