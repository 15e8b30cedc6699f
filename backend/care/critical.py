"""Which typed values cannot wait. js/readings.js judges alike on a phone with no connection."""

from collections.abc import Mapping

from backend.clinics.thresholds import Thresholds

CRITICAL = {
    # The triggers that are severe by themselves in the Maternal Early Warning Trigger tool: Shields et al.,
    # Am J Obstet Gynecol, 2016.
    "fast_bpm": 130,
    "fast_breaths_per_min": 30,
    "low_mean_mmhg": 55,
    "low_spo2_percent": 90,
    # Our own choice. That tool has no severe limit for these.
    "slow_bpm": 40,
    "slow_breaths_per_min": 8,
    "low_systolic_mmhg": 80,
}


def critical_signs(values: Mapping[str, float], limits: Thresholds) -> set[str]:
    """Return the fields that suggest collapse. A value within the patient's own limits is never among them."""
    pulse, spo2, breaths = (values.get(name) for name in ("pulse_bpm", "spo2_percent", "breaths_per_min"))
    found = {
        "pulse_bpm": pulse
        and not CRITICAL["slow_bpm"] <= pulse <= max(CRITICAL["fast_bpm"], limits.fast_mother_bpm),
        "spo2_percent": spo2 and spo2 < min(CRITICAL["low_spo2_percent"], limits.low_spo2_percent),
        "breaths_per_min": breaths
        and not CRITICAL["slow_breaths_per_min"] <= breaths <= CRITICAL["fast_breaths_per_min"],
    }
    if pressure := both_pressures(values):
        upper, lower = pressure
        found["systolic_mmhg"] = (upper + 2 * lower) / 3 < CRITICAL["low_mean_mmhg"] or is_collapsed(
            upper, limits
        )
    return {name for name, is_critical in found.items() if is_critical}


def both_pressures(values: Mapping[str, float]) -> tuple[float, float] | None:
    """The larger comes first, since a queried reading may have them the wrong way round."""
    first, second = values.get("systolic_mmhg"), values.get("diastolic_mmhg")
    return (max(first, second), min(first, second)) if first and second else None


def is_collapsed(systolic_mmhg: float, limits: Thresholds) -> bool:
    return systolic_mmhg < min(CRITICAL["low_systolic_mmhg"], limits.low_systolic_mmhg)


def is_very_high(values: Mapping[str, float], limits: Thresholds) -> bool:
    """Severe, or so high that she must be seen within hours. The urgent limits are never above the severe."""
    return (
        values.get("systolic_mmhg", 0) >= limits.urgent_systolic_mmhg
        or values.get("diastolic_mmhg", 0) >= limits.urgent_diastolic_mmhg
    )


def is_emergency(values: Mapping[str, float], limits: Thresholds) -> bool:
    return (
        is_very_high(values, limits)
        or values.get("temperature_c", 0) >= limits.fever_c
        or bool(critical_signs(values, limits))
    )
