"""The limits that a pathway can set. It can only make one stricter."""

from collections.abc import Callable, Mapping
from typing import Any

from django.utils.text import format_lazy
from django.utils.translation import gettext_lazy as _

from backend.clinics.thresholds import THRESHOLD_FIELDS

Limits = Mapping[str, float]
# TRUFFLE had lower limits of short-term variation before 29 weeks (Wolf 2019).
EARLY, EARLY_UNTIL_DAYS = "early_", 29 * 7
# Fields of Thresholds, and which of two values alerts sooner.
STRICTER: dict[str, Callable[..., float]] = {
    "severe_systolic_mmhg": min,
    "severe_diastolic_mmhg": min,
    "urgent_systolic_mmhg": min,
    "urgent_diastolic_mmhg": min,
    "high_systolic_mmhg": min,
    "high_diastolic_mmhg": min,
    "very_low_stv_ms": max,
    "low_stv_ms": max,
    "high_glucose_fasting_mmol": min,
    "high_glucose_1h_mmol": min,
    "high_glucose_2h_mmol": min,
}
# In the order of the form, which sets them two to a row.
LIMIT_NAMES = (
    *(name for name in STRICTER if "glucose" not in name),
    f"{EARLY}very_low_stv_ms",
    f"{EARLY}low_stv_ms",
    *(name for name in STRICTER if "glucose" in name),
)
_FIELDS = {field.name: field.metadata for field in THRESHOLD_FIELDS}


def label_of(name: str) -> Any:
    label = _FIELDS[name.removeprefix(EARLY)]["label"]
    return format_lazy("{}, {}", label, _("before 29 weeks")) if name.startswith(EARLY) else label


def range_of(name: str) -> tuple[float, float]:
    field = _FIELDS[name.removeprefix(EARLY)]
    return field["lowest"], field["highest"]


def at_gestation(limits: Limits, gestation_days: int) -> dict[str, float]:
    """Return fields of Thresholds."""
    usual = {name: value for name, value in limits.items() if name in STRICTER}
    early = {name.removeprefix(EARLY): value for name, value in limits.items() if name not in STRICTER}
    return usual | early if gestation_days < EARLY_UNTIL_DAYS else usual


def strictest(*sets: Limits) -> dict[str, float]:
    """Each set has fields of Thresholds."""
    found = {name: [limits[name] for limits in sets if name in limits] for name in STRICTER}
    return {name: STRICTER[name](values) for name, values in found.items() if values}
