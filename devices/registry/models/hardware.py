"""Kinds of unit, what they are made of, and how they sample."""

from typing import Self

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from backend.accounts.models import User
from backend.base.models import UnchangingQuerySet, UuidModel, Versioned
from backend.clinics.models import Clinic, MemberRole
from devices.registry.fitness import weaknesses_of
from devices.registry.models.corrections import Amendment, OnlyWithdrawable
from processing.messages import Message
from processing.protocol.messages import Lead


class FleetQuerySet(models.QuerySet):
    """An engineer's scope: whatever belongs to the fleet of a clinic where he works."""

    def managed_by(self, engineer: User) -> Self:
        return self.filter(clinic__in=Clinic.objects.where(engineer, MemberRole.ENGINEER))


class UnchangingFleetQuerySet(FleetQuerySet, UnchangingQuerySet):  # type: ignore[override]
    pass


class Purpose(models.TextChoices):
    SENSOR = "sensor", _("Recording unit")
    CUFF = "cuff", _("Blood pressure cuff")
    CONCENTRATOR = "concentrator", _("Concentrator")


class Isolation(models.TextChoices):
    """The types of applied part in IEC 60601-1."""

    NONE = "none", _("None, or not stated")
    B = "b", _("Type B")
    BF = "bf", _("Type BF")
    CF = "cf", _("Type CF")


class HardwareModel(UuidModel, Versioned):
    """One revision of one product. Another revision is another row, so that a recall can name it."""

    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="+")
    maker = models.CharField(_("maker"), max_length=100, blank=True)
    name = models.CharField(pgettext_lazy("of a thing", "name"), max_length=100)
    revision = models.CharField(_("hardware revision"), max_length=20)
    purpose = models.CharField(_("purpose"), max_length=20, choices=Purpose, default=Purpose.SENSOR)
    links = models.CharField(_("data links"), max_length=200, blank=True)
    power = models.CharField(_("power source"), max_length=200, blank=True)
    isolation = models.CharField(
        _("patient isolation"), max_length=10, choices=Isolation, default=Isolation.NONE
    )
    is_bench_only = models.BooleanField(_("for the bench only"), default=True)
    notes = models.TextField(_("notes"), max_length=2000, blank=True)
    # Set on what was copied from the catalogue, which stays on the bench for good.
    catalogue_code = models.CharField(max_length=30, blank=True)
    created_at = models.DateTimeField(default=timezone.now)

    objects = FleetQuerySet.as_manager()

    class Meta:
        ordering = ["name", "revision"]
        constraints = [
            models.UniqueConstraint(fields=["clinic", "name", "revision"], name="model_listed_once"),
            models.CheckConstraint(
                condition=models.Q(catalogue_code="") | models.Q(is_bench_only=True),
                name="catalogue_stays_on_the_bench",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.name} ({self.revision})"


class ModelAmendment(Amendment):
    model = models.ForeignKey(HardwareModel, models.PROTECT, related_name="amendments")


class ComponentKind(models.TextChoices):
    MCU = "mcu", _("Microcontroller")
    FPGA = "fpga", _("FPGA")
    ADC = "adc", _("ADC")
    FRONT_END = "front_end", _("Analogue front end")
    RADIO = "radio", _("Radio")
    OTHER = "other", pgettext_lazy("component", "Other")


class Component(UuidModel):
    model = models.ForeignKey(HardwareModel, models.PROTECT, related_name="components")
    slot = models.CharField(_("slot"), max_length=32)
    kind = models.CharField(_("kind"), max_length=10, choices=ComponentKind)
    part_number = models.CharField(_("part number"), max_length=100, blank=True)
    clock_mhz = models.FloatField(_("clock, MHz"), null=True, blank=True)

    class Meta:
        ordering = ["slot"]
        constraints = [models.UniqueConstraint(fields=["model", "slot"], name="one_component_in_a_slot")]

    def __str__(self) -> str:
        clock = self.clock_mhz and f"{self.clock_mhz:g} MHz"
        return " ".join(
            filter(None, [self.slot, f"({self.get_kind_display()})", self.part_number, clock or ""])
        )


class Profile(UuidModel, OnlyWithdrawable):
    """How a unit samples. A change is a new profile, since recordings point here."""

    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="+")
    name = models.CharField(pgettext_lazy("of a thing", "name"), max_length=64)
    # For each channel, the fields of the protocol's Lead.
    channels = models.JSONField()
    electrodes = models.CharField(_("electrode sites, reference and polarity"), max_length=500, blank=True)
    processing = models.CharField(_("gain, filters, decimation and delay"), max_length=500, blank=True)
    created_at = models.DateTimeField(default=timezone.now)

    objects = UnchangingFleetQuerySet.as_manager()

    class Meta:
        ordering = ["name"]
        constraints = [
            models.UniqueConstraint(
                fields=["clinic", "name"], condition=models.Q(withdrawn_at=None), name="profile_named_once"
            )
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def leads(self) -> list[Lead]:
        return [Lead(**channel) for channel in self.channels]

    @property
    def weaknesses(self) -> list[Message]:
        return weaknesses_of(self.leads)
