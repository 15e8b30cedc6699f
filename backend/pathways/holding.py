"""Which of her schedules holds on a day. Patients need ``prefetch_related("schedules", "pregnancies")``."""

from datetime import date

from backend.pathways.frequency import Kind
from backend.pathways.models import DAY, Schedule
from backend.patients.models import Patient


def holding_on(patient: Patient, kind: str, day: date) -> Schedule | None:
    """The most frequent holds alone, so that she has one rule to follow. Of equals, it is the oldest."""
    if kind == Kind.RECORDING and not _is_pregnant_on(patient, day):
        return None
    running = [
        each for each in patient.schedules.all() if each.kind == kind and each.span[0] <= day <= each.span[1]
    ]
    return max(running, key=lambda schedule: schedule.frequency.times_a_week, default=None)


def _is_pregnant_on(patient: Patient, day: date) -> bool:
    """Her own schedule carries over to a later pregnancy, from the day on which that is entered."""
    pregnancies = sorted(patient.pregnancies.all(), key=lambda pregnancy: pregnancy.created_at)
    return any(
        (number == 0 or pregnancy.created_at.astimezone(patient.clinic.zone).date() <= day)
        and day < (pregnancy.ended_on or date.max)
        for number, pregnancy in enumerate(pregnancies)
    )


def still_to_run(patient: Patient) -> list[Schedule]:
    """Those that ask now or later. A postnatal one that waits for the birth is not among them."""
    today = patient.today
    return [each for each in patient.schedules.all() if max(each.span[0], today) <= each.span[1]]


def every_days(patient: Patient, kind: str) -> int | None:
    """The longest that she may leave between two, by the most frequent schedule. It stays while that is paused."""
    frequencies = [each.frequency for each in still_to_run(patient) if each.kind == kind]
    most = max(frequencies, key=lambda frequency: frequency.times_a_week, default=None)
    return most.longest_gap_days if most else None


def holding_since(patient: Patient, schedule: Schedule, day: date) -> date:
    """It may have taken over from a more frequent one. The days before that were judged by the other."""
    ended = [
        other.span[1] + DAY
        for other in patient.schedules.all()
        if other.kind == schedule.kind
        and other.span[0] <= other.span[1] < day
        and other.frequency.times_a_week > schedule.frequency.times_a_week
    ]
    return max([schedule.span[0], *ended])
