"""What importing a cuff app's history would do: which lines are new, which are known, and which are refused."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from uuid import uuid5
from zoneinfo import ZoneInfo

from django.utils import timezone

from backend.care.critical import is_emergency
from backend.care.models.observations import IMPORTS_MATTER_FOR, Reading
from backend.care.typed import CLOCKS_DIFFER_BY
from backend.patients.models import Patient
from processing.errors import InputError
from processing.formats.cuff_export import CuffLine, read_cuff_lines
from processing.formats.table_dates import DAY_AND_MONTH, is_day_first
from processing.messages import Message

# They keep an import within about a second of a web thread. Three readings a day fill them in over a year.
MAX_FILE_BYTES, MAX_ROWS = 256 * 1024, 1500
OLDEST = timedelta(
    days=2 * 365
)  # A cuff whose clock was never set counts from the year in which it was made.
TYPED_WITHIN = timedelta(minutes=30)
ZONES_DIFFER_BY = timedelta(hours=26)


@dataclass(frozen=True)
class Planned:
    line: CuffLine
    reading: Reading | None = None
    """Unsaved. None if the line is refused."""
    problem: Message | None = None


@dataclass
class Plan:
    new: list[Planned] = field(default_factory=list)
    known: list[Planned] = field(default_factory=list)
    refused: list[Planned] = field(default_factory=list)

    @property
    def readings(self) -> list[Reading]:
        """The new ones, newest first."""
        return sorted(
            (each.reading for each in self.new if each.reading), key=lambda r: r.taken_at, reverse=True
        )


def read_history(content: bytes, name: str) -> list[CuffLine]:
    """Raises InputError."""
    if len(content) > MAX_FILE_BYTES:
        raise InputError(
            Message(
                "The file may have at most %(limit)d KiB. Export a shorter period from the app.",
                limit=MAX_FILE_BYTES // 1024,
            )
        )
    lines, _ = read_cuff_lines(content, name, MAX_ROWS)
    if not any(line.when for line in lines):
        raise InputError(
            Message("The readings in %(file)s have no dates, so they cannot be imported.", file=name)
        )
    return lines


def ambiguous_line(lines: Sequence[CuffLine]) -> CuffLine | None:
    """Return the last line whose day and month could be swapped, unless the other lines settle that."""
    if is_day_first(line.when for line in lines) is not None:
        return None
    for line in reversed(lines):
        with suppress(InputError):
            if DAY_AND_MONTH.match(line.when) and line.moment(True) != line.moment(False):
                return line
    return None


def plan_import(patient: Patient, lines: Sequence[CuffLine], zone: ZoneInfo, day_first: bool | None) -> Plan:
    """``lines`` are one person's. ``zone`` and ``day_first`` serve where the file does not say."""
    planned = [_planned(patient, line, zone, day_first) for line in lines]
    plan = Plan(refused=[each for each in planned if each.problem])
    readings = [(each, each.reading) for each in planned if each.reading]
    earliest = min((reading.taken_at for _, reading in readings), default=timezone.now())
    hers = Reading.with_withdrawn.filter(patient=patient, taken_at__gte=earliest - 2 * ZONES_DIFFER_BY)
    # A line that was imported and then withdrawn by itself stays withdrawn.
    keys = set(patient.cuff_imports.filter(withdrawn_at=None).values_list("readings__sender_key", flat=True))
    own_keys = {reading.sender_key for _, reading in readings}
    times: dict[tuple[int | None, int | None], list[datetime]] = defaultdict(list)
    counted = hers.filter(withdrawn_at=None).values_list(
        "sender_key", "systolic_mmhg", "diastolic_mmhg", "taken_at"
    )
    for key, systolic, diastolic, taken_at in counted:
        if key not in own_keys:
            times[systolic, diastolic].append(taken_at)
    for each, reading in readings:
        alike = times[reading.systolic_mmhg, reading.diastolic_mmhg]
        typed_at = next((at for at in alike if abs(at - reading.taken_at) <= TYPED_WITHIN), None)
        if typed_at:
            alike.remove(typed_at)  # One that she typed stands for one line, and not for its repeat too.
        (plan.known if typed_at or reading.sender_key in keys else plan.new).append(each)
        keys.add(reading.sender_key)
    return plan


def _planned(patient: Patient, line: CuffLine, zone: ZoneInfo, day_first: bool | None) -> Planned:
    if line.problem:
        return Planned(line, problem=line.problem)
    try:
        moment = line.moment(day_first)
    except InputError as error:
        return Planned(line, problem=error.message)
    now, taken_at = timezone.now(), moment.replace(tzinfo=moment.tzinfo or zone).astimezone(UTC)
    values = values_of(line)
    key = uuid5(patient.pk, f"{line.when} {sorted(values.items())}")
    reading = Reading(patient=patient, sender_key=key, taken_at=min(taken_at, now), **values)
    if taken_at < now - OLDEST:
        return Planned(line, problem=Message("It is dated over two years ago. Is the cuff's clock set?"))
    if taken_at > now + CLOCKS_DIFFER_BY:
        # A wrong time zone is no reason to leave out what may be an emergency.
        if taken_at > now + ZONES_DIFFER_BY or not is_emergency(values, patient.limits):
            return Planned(
                line, problem=Message("It is dated in the future. Check the time zone and the cuff's clock.")
            )
        reading.is_time_queried = True
    return Planned(line, reading)


def values_of(line: CuffLine) -> dict[str, int]:
    if line.problem:
        return {}
    pressures = {"systolic_mmhg": round(line.systolic_mmhg), "diastolic_mmhg": round(line.diastolic_mmhg)}
    return pressures | ({"pulse_bpm": line.pulse_bpm} if line.pulse_bpm else {})


def pressing_lines(
    patient: Patient, lines: Sequence[CuffLine], zone: ZoneInfo, day_first: bool | None
) -> list[CuffLine]:
    """Return the emergencies that are recent, or whose date cannot be trusted, under any answer still open."""
    since, orders = timezone.now() - IMPORTS_MATTER_FOR, (True, False) if day_first is None else (day_first,)

    def may_be_recent(line: CuffLine) -> bool:
        readings = [
            each.reading for order in orders if (each := _planned(patient, line, zone, order)).reading
        ]
        return not readings or any(reading.taken_at > since for reading in readings)

    limits = patient.limits
    return [line for line in lines if is_emergency(values_of(line), limits) and may_be_recent(line)]
