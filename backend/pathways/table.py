"""Every pathway, as Duocor proposes it. The manual's page on pathways gives the sources."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from django.db import models
from django.utils.translation import gettext_lazy as _


class PathwayCode(models.TextChoices):
    """Stored with patients and in clinics' settings, so a value never changes."""

    HYPERTENSION = "hypertension", _("Hypertension")
    GROWTH_RESTRICTION = "growth_restriction", _("Growth restriction")
    DIABETES = "diabetes", _("Diabetes")
    REDUCED_MOVEMENTS = "reduced_movements", _("After reduced movements")
    TWINS = "twins", _("Twins")
    POSTNATAL_PRESSURE = "postnatal_pressure", _("Postnatal blood pressure")


@dataclass(frozen=True)
class Pathway:
    code: PathwayCode
    limits: Mapping[str, float] = field(default_factory=dict)
    """Fields of Thresholds. Each holds only where it is stricter than the limit that she would otherwise have."""

    @property
    def name(self) -> Any:
        return self.code.label


PATHWAYS = {code.value: Pathway(code) for code in PathwayCode}
