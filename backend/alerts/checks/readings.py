"""Conditions on what she measured or reported herself."""

from datetime import timedelta

from django.utils import timezone

from backend.alerts.subjects import RETRY_WITHIN, Missed, is_past_retry
from backend.care.critical import both_pressures, critical_signs, is_emergency
from backend.care.models.observations import (
    IMPORTS_MATTER_FOR,
    Reading,
    Symptom,
    SymptomCheck,
    UrineProtein,
    as_message,
)
from backend.pathways.frequency import Meal
from backend.pathways.movements import movement_episodes
from backend.patients.models import Patient
from processing.messages import Message

SAME_SITTING = timedelta(hours=4)  # ACOG confirms hypertension by readings 4 hours apart.


def _reaches(reading: Reading, systolic_mmhg: float, diastolic_mmhg: float) -> bool:
    return (reading.systolic_mmhg or 0) >= systolic_mmhg or (reading.diastolic_mmhg or 0) >= diastolic_mmhg


def is_high(reading: Reading) -> bool:
    limits = reading.patient.limits
    return _reaches(reading, limits.high_systolic_mmhg, limits.high_diastolic_mmhg)


def high_for(patient: Patient) -> timedelta:
    """Return for how long yet another high pressure would be a repeat."""
    since = timezone.now() - SAME_SITTING
    highs = [reading.taken_at for reading in patient.readings.filter(taken_at__gt=since) if is_high(reading)]
    return max(highs, default=since) - since


def severe_pressure(reading: Reading) -> Message | None:
    limits = reading.patient.limits
    if not _reaches(reading, limits.severe_systolic_mmhg, limits.severe_diastolic_mmhg):
        return None
    return Message(
        "Her pressure is %(pressure)s; severe is from %(systolic)g systolic or %(diastolic)g diastolic.",
        pressure=reading.pressure,
        systolic=limits.severe_systolic_mmhg,
        diastolic=limits.severe_diastolic_mmhg,
    )


def urgent_pressure(reading: Reading) -> Message | None:
    limits = reading.patient.limits
    if not _reaches(reading, limits.urgent_systolic_mmhg, limits.urgent_diastolic_mmhg) or severe_pressure(
        reading
    ):
        return None
    return Message(
        "Her pressure is %(pressure)s. She is to be seen within 4 hours from %(systolic)g systolic or "
        "%(diastolic)g diastolic.",
        pressure=reading.pressure,
        systolic=limits.urgent_systolic_mmhg,
        diastolic=limits.urgent_diastolic_mmhg,
    )


def very_high_pressure(reading: Reading) -> Message | None:
    """She is told to call now for either."""
    return severe_pressure(reading) or urgent_pressure(reading)


def high_pressure(reading: Reading) -> Message | None:
    """High on a repeat, or with no repeat. A repeat that is not high settles it."""
    if not is_high(reading) or very_high_pressure(reading):
        return None
    others = reading.patient.readings.filter(systolic_mmhg__isnull=False).exclude(pk=reading.pk)
    earlier = others.filter(taken_at__range=(reading.taken_at - SAME_SITTING, reading.taken_at))
    if any(map(is_high, earlier)):
        return Message("Her pressure is %(pressure)s on a repeat.", pressure=reading.pressure)
    repeats = others.filter(taken_at__gt=reading.taken_at, taken_at__lte=reading.taken_at + RETRY_WITHIN)
    # A correction has no repeat of its own to wait for.
    if is_past_retry(reading.taken_at if reading.origin else reading.created_at) and all(
        map(is_high, repeats)
    ):
        return Message("Her pressure was %(pressure)s, and no lower repeat came.", pressure=reading.pressure)
    return None


def imported_danger(reading: Reading) -> Message | None:
    if not reading.is_history or reading.created_at - reading.taken_at > IMPORTS_MATTER_FOR:
        return None
    if not is_emergency(reading.values, reading.patient.limits):
        return None
    return Message(
        "Her cuff's history has a dangerous reading on %(day)s. %(danger)s",
        day=reading.taken_at.astimezone(reading.patient.clinic.zone).date().isoformat(),
        # In the other rules' words, by which lists find the worst of several.
        danger=very_high_pressure(reading) or critical_vital_signs(reading) or reading.summary,
    )


def fever(reading: Reading) -> Message | None:
    if reading.temperature_c is not None and reading.temperature_c >= reading.patient.limits.fever_c:
        return Message("Her temperature is %(degrees).1f °C.", degrees=reading.temperature_c)
    return None


def critical_vital_signs(reading: Reading) -> Message | None:
    """It names every sign that is outside its limits, so ``vital_signs`` need not fire as well."""
    critical = critical_signs(reading.values, reading.patient.limits)
    return _signs_outside_limits(reading, critical) if critical else None


def vital_signs(reading: Reading) -> Message | None:
    if critical_signs(reading.values, reading.patient.limits):
        return None
    return _signs_outside_limits(reading, set())


def _signs_outside_limits(reading: Reading, critical: set[str]) -> Message | None:
    limits, reasons = reading.patient.limits, []
    if (spo2 := reading.spo2_percent) and spo2 < limits.low_spo2_percent:
        reasons.append(Message("Her oxygen saturation is %(percent)d%%.", percent=spo2))
    breaths = reading.breaths_per_min
    if breaths and (breaths >= limits.fast_breaths_per_min or "breaths_per_min" in critical):
        reasons.append(Message("She takes %(count)d breaths a minute.", count=breaths))
    both = both_pressures(reading.values)
    if both and (both[0] < limits.low_systolic_mmhg or "systolic_mmhg" in critical):
        reasons.append(Message("Her pressure is low, at %(pressure)s.", pressure=reading.pressure))
    if (pulse := reading.pulse_bpm) and not limits.slow_mother_bpm <= pulse <= limits.fast_mother_bpm:
        reasons.append(Message("Her pulse is %(bpm)d.", bpm=pulse))
    return Message.joined(reasons, " ") if reasons else None


def urine_protein(reading: Reading) -> Message | None:
    if reading.urine_protein is not None and reading.urine_protein >= UrineProtein.ONE:
        return Message("Her urine test shows protein at %(pluses)d+.", pluses=reading.urine_protein)
    return None


def warning_sign(check: SymptomCheck) -> Message | None:
    if not check.symptoms:
        return None
    reported = Message("She reports: %(symptoms)s.", symptoms=check.summary)
    if Symptom.LESS_MOVEMENT in check.symptoms:
        count = sum(began_at <= check.taken_at for began_at in movement_episodes(check.patient))
        if count > 1:
            again = Message(
                "This is episode %(number)d of reduced movements in this pregnancy.", number=count
            )
            return Message.joined([reported, again], " ")
    return reported


def missed_pressure(missed: Missed) -> Message | None:
    if missed.lacks_second_pressure:
        return Message("She is asked to measure twice a day, and has done so on none of the last three days.")
    if missed.pressure_on is None:
        return None
    return Message("No pressure reading came by %(day)s, as was planned.", day=missed.pressure_on.isoformat())


def missed_glucose(missed: Missed) -> Message | None:
    if missed.lacks_meals:
        meals = Message.joined([as_message(Meal(meal).label) for meal in missed.lacks_meals], ", ")
        return Message("These glucose tests have not come in the last three days: %(meals)s.", meals=meals)
    if missed.glucose_on is None:
        return None
    return Message("No glucose value came by %(day)s, as was planned.", day=missed.glucose_on.isoformat())
