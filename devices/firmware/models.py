from typing import Any

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from backend.accounts.models import User
from backend.base.models import UnchangeableError, UnchangingQuerySet, UuidModel, Withdrawable
from backend.clinics.models import Clinic
from devices.registry.models import HardwareModel, Unit
from devices.registry.models.corrections import Amendment, OnlyWithdrawable
from devices.registry.models.hardware import FleetQuerySet, UnchangingFleetQuerySet
from devices.registry.models.units import Stage


class SigningKey(UuidModel):
    """The public half of an Ed25519 key with which a maker signs its images."""

    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="+")
    name = models.CharField(max_length=100)
    public_hex = models.CharField(max_length=64)
    created_at = models.DateTimeField(default=timezone.now)
    revoked_at = models.DateTimeField(null=True)

    objects = FleetQuerySet.as_manager()

    class Meta:
        ordering = ["created_at"]
        constraints = [
            models.UniqueConstraint(fields=["clinic", "public_hex"], name="signing_key_listed_once")
        ]


class ReleaseKind(models.TextChoices):
    MCU = "mcu", _("Microcontroller image")
    BOOTLOADER = "bootloader", _("Bootloader")
    BITSTREAM = "bitstream", _("FPGA bitstream")
    SOFT_PROCESSOR = "soft_processor", _("Soft-processor code")
    WEIGHTS = "weights", _("Network weights")


class ReleaseState(models.TextChoices):
    TEST = "test", _("Under test")
    APPROVED = "approved", pgettext_lazy("firmware", "Approved")
    RECALLED = "recalled", pgettext_lazy("firmware", "Recalled")


class Release(UuidModel):
    """One signed image for one slot. What is said of it can be amended, and the image and this signature cannot."""

    FIXED = frozenset(
        {"clinic", "sha256", "size_bytes", "signature_hex", "signing_key", "added_by", "created_at"}
    )

    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="+")
    slot = models.CharField(_("slot"), max_length=32)
    kind = models.CharField(_("kind"), max_length=20, choices=ReleaseKind)
    version = models.CharField(_("version"), max_length=40)
    sha256 = models.CharField(max_length=64)
    size_bytes = models.PositiveIntegerField()
    signature_hex = models.CharField(max_length=128)
    signing_key = models.ForeignKey(SigningKey, models.PROTECT, related_name="releases")
    toolchain = models.CharField(_("toolchain"), max_length=200)
    source_revision = models.CharField(_("source revision"), max_length=100, blank=True)
    protocol_version = models.PositiveSmallIntegerField(_("version of the wire protocol"), default=1)
    hardware = models.ManyToManyField(
        HardwareModel, related_name="releases", verbose_name=_("compatible hardware")
    )
    # In each slot that these are for, the unit must have one of them.
    companions = models.ManyToManyField(
        "self", symmetrical=False, related_name="+", verbose_name=_("works only beside")
    )
    notes = models.TextField(_("notes"), max_length=2000, blank=True)
    added_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)

    state = models.CharField(max_length=10, choices=ReleaseState, default=ReleaseState.TEST)
    approved_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    approved_at = models.DateTimeField(null=True)

    objects = FleetQuerySet.as_manager()

    class Meta:
        ordering = ["slot", "-created_at"]
        constraints = [models.UniqueConstraint(fields=["clinic", "sha256"], name="image_released_once")]

    def __str__(self) -> str:
        return f"{self.slot} {self.version}"

    def save(self, *args: Any, **kwargs: Any) -> None:
        if not self._state.adding and self.FIXED.intersection(kwargs.get("update_fields") or self.FIXED):
            raise UnchangeableError("Release")
        super().save(*args, **kwargs)

    @property
    def image_key(self) -> str:
        return f"firmware/{self.pk}"

    @property
    def is_trusted(self) -> bool:
        return self.signing_key.revoked_at is None or bool(self.trusted_signatures())

    @property
    def can_be_installed(self) -> bool:
        return self.state == ReleaseState.APPROVED and self.is_trusted

    def signatures(self) -> list["Signature"]:
        """The oldest first. That one is the release's own, and has no row."""
        first = Signature(
            id=None, release=self, signing_key=self.signing_key, signature_hex=self.signature_hex
        )
        return [first, *self.later_signatures.select_related("signing_key", "model")]

    def trusted_signatures(self) -> list["Signature"]:
        return [each for each in self.signatures() if not (each.withdrawn_at or each.signing_key.revoked_at)]

    def signature_for(self, model: HardwareModel, public_hex: str = "") -> "Signature | None":
        """Return the one by the key that a unit names, or else one for its hardware, or else the oldest for any.

        The oldest, since units that are already out have the old key built in.
        """
        trusted = self.trusted_signatures()
        if public_hex:
            return next((each for each in trusted if each.signing_key.public_hex == public_hex), None)
        fitting = [each for wanted in (model, None) for each in trusted if each.model == wanted]
        return fitting[0] if fitting else None


class Signature(UuidModel, OnlyWithdrawable):
    """A further signature of a release's image."""

    release = models.ForeignKey(Release, models.PROTECT, related_name="later_signatures")
    signing_key = models.ForeignKey(SigningKey, models.PROTECT, related_name="+")
    signature_hex = models.CharField(max_length=128)
    # None if it is for all of the release's hardware.
    model = models.ForeignKey(HardwareModel, models.PROTECT, null=True, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)

    objects = UnchangingQuerySet.as_manager()

    class Meta:
        ordering = ["created_at"]

    def __str__(self) -> str:
        return f"{self.signing_key.name} · {self.model}" if self.model else self.signing_key.name


class ReleaseAmendment(Amendment):
    release = models.ForeignKey(Release, models.PROTECT, related_name="amendments")


class Assignment(UuidModel):
    """What a unit is expected to run in a slot, from when and until when."""

    unit = models.ForeignKey(Unit, models.PROTECT, related_name="assignments")
    slot = models.CharField(max_length=32)
    release = models.ForeignKey(Release, models.PROTECT, related_name="assignments")
    created_at = models.DateTimeField(default=timezone.now)
    ended_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["unit", "slot"], condition=models.Q(ended_at=None), name="one_release_for_a_slot"
            )
        ]


class Recall(UuidModel, OnlyWithdrawable):
    """It names a release, or else a hardware revision, a range of serials, or both."""

    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="+")
    title = models.CharField(_("title"), max_length=100)
    reason = models.TextField(_("what is wrong"), max_length=1000)
    release = models.ForeignKey(Release, models.PROTECT, null=True, blank=True, related_name="recalls")
    model = models.ForeignKey(HardwareModel, models.PROTECT, null=True, blank=True, related_name="+")
    first_serial = models.CharField(_("first serial"), max_length=64, blank=True)
    last_serial = models.CharField(_("last serial"), max_length=64, blank=True)
    since = models.DateField(_("only recordings made from"), null=True, blank=True)
    takes_unknown_units = models.BooleanField(default=False)
    opened_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)

    objects = UnchangingFleetQuerySet.as_manager()

    @property
    def cause(self) -> str:
        """Of the flags that it puts on recordings."""
        return f"recall:{self.pk}"


class Ground(models.TextChoices):
    """Why a unit is in a recall."""

    MATCHES = "matches", _("Named by the recall")
    RUNS = "runs", _("Reported this release")
    ASSIGNED = "assigned", _("May have installed this release")
    SILENT = "silent", _("Has never reported this slot")
    RAN = "ran", _("Ran this release earlier")


class Outcome(models.TextChoices):
    UPDATED = "updated", _("Reports other, approved firmware")
    REPAIRED = "repaired", _("Repaired or reflashed on the bench")
    UNAFFECTED = "unaffected", _("Examined, and not affected")
    RETIRED = "retired", _("Retired")
    WITHDRAWN = "withdrawn", _("The recall was withdrawn")


class RecallItem(UuidModel, Withdrawable):
    """One unit in one recall. A unit that falls back, or whose closure is withdrawn, gets another."""

    recall = models.ForeignKey(Recall, models.PROTECT, related_name="items")
    unit = models.ForeignKey(Unit, models.PROTECT, related_name="recall_items")
    ground = models.CharField(max_length=10, choices=Ground)
    created_at = models.DateTimeField(default=timezone.now)
    outcome = models.CharField(max_length=10, choices=Outcome, blank=True)
    note = models.CharField(max_length=500, blank=True)
    closed_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    closed_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["recall", "unit"], condition=models.Q(closed_at=None), name="recalled_once_at_a_time"
            ),
            models.CheckConstraint(
                condition=models.Q(closed_at=None) | ~models.Q(outcome=""), name="item_closed_with_an_outcome"
            ),
        ]

    @property
    def can_be_reopened(self) -> bool:
        is_cleared = self.closed_by_id is not None and not (self.withdrawn_at or self.recall.withdrawn_at)
        return is_cleared and self.unit.stage != Stage.RETIRED
