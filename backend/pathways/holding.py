"""Which of her schedules hold on a day. Patients need ``prefetch_related("schedules", "pregnancies")``."""

from datetime import date

from backend.pathways.frequency import Kind
from backend.pathways.models import DAY, Schedule
from backend.patients.models import Patient


def holding_on(patient: Patient, kind: str, day: date) -> list[Schedule]:
    """One gives way only to another that asks for all that it does. Of equals, the oldest holds."""
    if kind == Kind.RECORDING and not _is_pregnant_on(patient, day):
        return []
    holding: list[Schedule] = []
    for each in patient.schedules.all():
        if each.kind != kind or not each.span[0] <= day <= each.span[1]:
            continue
        if not any(other.frequency.covers(each.frequency) for other in holding):
            holding = [*(other for other in holding if not each.frequency.covers(other.frequency)), each]
    return holding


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
    """The longest that her schedules let her leave between two. It stays while they are paused."""
    gaps = [each.frequency.longest_gap_days for each in still_to_run(patient) if each.kind == kind]
    return min(gaps, default=None)


def holding_since(patient: Patient, schedule: Schedule, day: date) -> date:
    """It may have taken over from one that asked for more. The days before that were judged by the other."""
    ended = [
        other.span[1] + DAY
        for other in patient.schedules.all()
        if other.kind == schedule.kind
        and other.span[0] <= other.span[1] < day
        and other.frequency.covers(schedule.frequency)
        and not schedule.frequency.covers(other.frequency)
    ]
    return max([schedule.span[0], *ended])
