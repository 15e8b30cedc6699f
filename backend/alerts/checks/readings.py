"""Conditions on what she measured or reported herself."""

from datetime import timedelta

from django.utils import translation

from backend.alerts.subjects import RETRY_WITHIN, Missed, is_past_retry
from backend.care.models.observations import Reading, SymptomCheck, UrineProtein
from processing.messages import Message

SAME_SITTING = timedelta(hours=4)  # ACOG confirms hypertension by readings 4 hours apart.


def _pressure(reading: Reading) -> str:
    """One number is missing where it was plainly mistyped, and the other was too high to wait."""
    return f"{reading.systolic_mmhg or '?'}/{reading.diastolic_mmhg or '?'}"


def _reaches(reading: Reading, systolic_mmhg: float, diastolic_mmhg: float) -> bool:
    return (reading.systolic_mmhg or 0) >= systolic_mmhg or (reading.diastolic_mmhg or 0) >= diastolic_mmhg


def is_high(reading: Reading) -> bool:
    limits = reading.patient.limits
    return _reaches(reading, limits.high_systolic_mmhg, limits.high_diastolic_mmhg)


def severe_pressure(reading: Reading) -> Message | None:
    limits = reading.patient.limits
    if not _reaches(reading, limits.severe_systolic_mmhg, limits.severe_diastolic_mmhg):
        return None
    return Message(
        "Her pressure is %(pressure)s; severe is from %(systolic)g systolic or %(diastolic)g diastolic.",
        pressure=_pressure(reading),
        systolic=limits.severe_systolic_mmhg,
        diastolic=limits.severe_diastolic_mmhg,
    )


def high_pressure(reading: Reading) -> Message | None:
    """High on a repeat, or with no repeat. A repeat that is not high settles it."""
    if not is_high(reading) or severe_pressure(reading):
        return None
    others = reading.patient.readings.filter(systolic_mmhg__isnull=False).exclude(pk=reading.pk)
    earlier = others.filter(taken_at__range=(reading.taken_at - SAME_SITTING, reading.taken_at))
    if any(map(is_high, earlier)):
        return Message("Her pressure is %(pressure)s on a repeat.", pressure=_pressure(reading))
    repeats = others.filter(taken_at__gt=reading.taken_at, taken_at__lte=reading.taken_at + RETRY_WITHIN)
    if is_past_retry(reading.created_at) and all(map(is_high, repeats)):
        return Message(
            "Her pressure was %(pressure)s, and no lower repeat came.", pressure=_pressure(reading)
        )
    return None


def fever(reading: Reading) -> Message | None:
    if reading.temperature_c is not None and reading.temperature_c >= reading.patient.limits.fever_c:
        return Message("Her temperature is %(degrees).1f °C.", degrees=reading.temperature_c)
    return None


def vital_signs(reading: Reading) -> Message | None:
    limits, reasons = reading.patient.limits, []
    if reading.spo2_percent is not None and reading.spo2_percent < limits.low_spo2_percent:
        reasons.append(Message("Her oxygen saturation is %(percent)d%%.", percent=reading.spo2_percent))
    if reading.breaths_per_min is not None and reading.breaths_per_min >= limits.fast_breaths_per_min:
        reasons.append(Message("She takes %(count)d breaths a minute.", count=reading.breaths_per_min))
    if reading.systolic_mmhg is not None and reading.systolic_mmhg < limits.low_systolic_mmhg:
        reasons.append(Message("Her pressure is low, at %(pressure)s.", pressure=_pressure(reading)))
    if (
        reading.pulse_bpm is not None
        and not limits.slow_mother_bpm <= reading.pulse_bpm <= limits.fast_mother_bpm
    ):
        reasons.append(Message("Her pulse is %(bpm)d.", bpm=reading.pulse_bpm))
    return Message.joined(reasons, " ") if reasons else None


def urine_protein(reading: Reading) -> Message | None:
    if reading.urine_protein is not None and reading.urine_protein >= UrineProtein.ONE:
        return Message("Her urine test shows protein at %(pluses)d+.", pluses=reading.urine_protein)
    return None


def warning_sign(check: SymptomCheck) -> Message | None:
    if not check.symptoms:
        return None
    with translation.override(None):  # The English labels are the keys to every translation.
        labels = [Message(label) for label in check.labels]
    return Message("She reports: %(symptoms)s.", symptoms=Message.joined(labels, "; "))


def missed_pressure(missed: Missed) -> Message | None:
    if missed.pressure_on is None:
        return None
    return Message("No pressure reading came by %(day)s, as was planned.", day=missed.pressure_on.isoformat())
