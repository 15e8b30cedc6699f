"""Settle a table's sampling rate from its time column, its comments and what a person said."""

from processing.errors import NeedsInputError
from processing.formats.labels import ECG_ROLES, guess_role, monitor_roles
from processing.formats.table_cells import DAY_S
from processing.formats.table_layout import Layout
from processing.formats.table_timing import RATE_TOLERANCE, Timing
from processing.formats.vocabulary import USUAL_RATES_HZ
from processing.messages import Message
from processing.signals import Role

# Each unit, and the least time since an epoch that it may count: 2001 by Unix, or 2015 by Polar's year 2000.
POSSIBLE_UNITS_S = {1.0: 1e9, 1e-3: 1e9, 1e-6: 1e9, 1e-9: 5e8}
SPREADSHEET_DAYS = (36_892, 71_590)  # 2001 to 2096
SHORTEST_STEP_S = 1e-5
NOTED_MISMATCH, USUAL_WITHIN = 0.002, 0.007
MONITOR_STEP_S = 0.25
Settled = tuple[float, list[Message]]


def settle_rate(layout: Layout, timing: Timing | None, given_hz: float | None, name: str) -> Settled:
    stated_hz = layout.heading.stated_hz
    claimed_hz = given_hz or stated_hz
    notes: list[Message] = []
    unit_s = _unit_s(layout, timing, claimed_hz, notes) if timing else None
    if not claimed_hz and (not timing or not unit_s or _is_doubtful(timing, unit_s)):
        raise NeedsInputError(_no_rate_message(None if unit_s else timing, name), needs_rate=True)
    if timing and unit_s:
        return _checked(claimed_hz, 1 / (timing.step * unit_s), timing, notes), notes
    if given_hz and stated_hz and abs(given_hz / stated_hz - 1) > NOTED_MISMATCH:
        note = Message(
            "The file states a sampling rate of %(own)s Hz, but %(given)s Hz was used as asked.",
            own=f"{stated_hz:g}",
            given=f"{given_hz:g}",
        )
        notes.append(note)
    return claimed_hz or 0.0, notes


def _is_doubtful(timing: Timing, unit_s: float) -> bool:
    is_usual = any(abs(rate_hz * timing.step * unit_s - 1) < USUAL_WITHIN for rate_hz in USUAL_RATES_HZ)
    return (timing.rough and timing.error > RATE_TOLERANCE / 2) or (timing.may_mislead and not is_usual)


def _checked(claimed_hz: float | None, measured_hz: float, timing: Timing, notes: list[Message]) -> float:
    """Return the claimed rate if the times bear it out, or with no claim the roundest that they allow."""
    rounded = (round(measured_hz, digits) for digits in range(7))
    allowed = (rate_hz for rate_hz in rounded if rate_hz and abs(rate_hz / measured_hz - 1) <= timing.error)
    rate_hz = claimed_hz or next(allowed, measured_hz)
    mismatch = abs(rate_hz / measured_hz - 1) - timing.error
    rates = {"claimed": f"{rate_hz:g}", "measured": f"{measured_hz:.5g}"}
    if mismatch > RATE_TOLERANCE:
        message = Message(
            "The sampling rate is given as %(claimed)s Hz, but the time column shows %(measured)s Hz. "
            "Give the true rate, or export the recording again if rows were lost.",
            **rates,
        )
        raise NeedsInputError(message, needs_rate=True)
    if mismatch > NOTED_MISMATCH:
        note = Message(
            "The given rate of %(claimed)s Hz was used, though the time column shows "
            "%(measured)s Hz. Samples may have been lost.",
            **rates,
        )
        notes.append(note)
    if timing.rough:
        note = Message(
            "The times are rounded or uneven. The samples were taken as evenly spaced at %(rate)s Hz.",
            rate=f"{rate_hz:g}",
        )
        notes.append(note)
    return rate_hz


def _unit_s(layout: Layout, timing: Timing, claimed_hz: float | None, notes: list[Message]) -> float | None:
    """Return the time column's unit, or None if it counts samples or could be read in two ways."""
    step, first_time = timing.step, timing.first
    if layout.time and layout.time.unit_s:
        return layout.time.unit_s
    for unit_s, least_s in POSSIBLE_UNITS_S.items():
        if least_s < first_time * unit_s < 4e9 and step * unit_s > SHORTEST_STEP_S:
            return unit_s
    if SPREADSHEET_DAYS[0] < first_time < SPREADSHEET_DAYS[1] and step < SHORTEST_STEP_S:
        return DAY_S
    labels = [column.label for column in layout.signals]
    roles = {guess_role(label) for label in labels}
    if not roles & set(ECG_ROLES):
        roles |= set(monitor_roles(labels).values())
    counts = abs(step - 1) < 1e-6
    if claimed_hz:
        return None if counts else min(POSSIBLE_UNITS_S, key=lambda unit: abs(step * unit * claimed_hz - 1))
    # As milliseconds, a step under 0.1 would be past the limit on the rate.
    if step < 0.1 or abs(step - MONITOR_STEP_S) < 1e-3 or (Role.FHR in roles and step < 1 and not counts):
        return 1.0
    ecg_in_ms = 1 < step <= 10 and not counts and roles & {Role.ABDOMINAL, Role.CHEST}
    if ecg_in_ms or (Role.FHR in roles and 100 <= step <= 1000):
        notes.append(Message("The time column names no unit. It was read as milliseconds."))
        return 1e-3
    return None


def _no_rate_message(timing: Timing | None, name: str) -> Message:
    if timing:
        return Message(
            "The time column of %(file)s goes up by %(step)s and names no unit, so the rate is unknown. "
            "Give the rate in Hz, or put the unit in the column's title, as in “time (ms)”.",
            file=name,
            step=f"{timing.step:g}",
        )
    return Message(
        "%(file)s has no usable time column and does not state its sampling rate. Give the rate in Hz.",
        file=name,
    )
