"""Conditions on glucose, scans and laboratory tests. Staff may enter these long after they were made."""

from collections.abc import Callable
from datetime import datetime, time, timedelta

from django.utils import timezone

from backend.alerts.models import Firing
from backend.care.measures import FROM_A_GROWTH_CHART, HIGH, LOW, MEASURES, Flag, Panel, Result, quantity
from backend.care.models.measurements import Measurement
from backend.clinics.thresholds import Thresholds
from processing.messages import Message
from processing.rhythm.babies import of_baby

OVER_TARGET_RULE = "glucose_over_target"
# Our own choices. She is told to call only about what may still be so.
GLUCOSE_IS_NEWS_FOR, SCAN_IS_NEWS_FOR = timedelta(hours=4), timedelta(days=1)
OVER_TARGET_COUNT, GLUCOSE_MATTERS_FOR, QUIET_FOR = 3, timedelta(days=7), timedelta(days=3)
FALL_CENTILES = 50  # Two quartiles, as in the Delphi definition of growth restriction.


def _is_news(row: Measurement) -> bool:
    if row.panel == Panel.SCAN:
        return row.patient.today - row.day <= SCAN_IS_NEWS_FOR
    # Her phone said "call now" when she typed it, however long it then waited to be sent.
    is_her_own = row.entered_by_id == row.patient.user_id and not row.origin
    return is_her_own or row.created_at - row.taken_at <= GLUCOSE_IS_NEWS_FOR


def _still_standing(row: Measurement) -> list[Result]:
    """Leave out what has been measured again since, and what is from before this pregnancy."""
    patient, pregnancy = row.patient, row.patient.latest_pregnancy
    if row.panel == Panel.GLUCOSE:
        is_recent = timezone.now() - row.taken_at <= GLUCOSE_MATTERS_FOR
        return row.results if is_recent or _is_news(row) else []
    if pregnancy and row.day < pregnancy.first_day:
        return []
    # Which of one day's scans came later is not known.
    after = (
        datetime.combine(row.day, time.max, patient.clinic.zone) if row.panel == Panel.SCAN else row.taken_at
    )
    later = patient.measurements.filter(panel=row.panel, baby=row.baby, taken_at__gt=after)
    repeated = {code for values in later.values_list("values", flat=True) for code in values}
    return [result for result in row.results if result.measure.code not in repeated]


def _sentence(result: Result, flag: Flag, limits: Thresholds) -> Message:
    """A value named ``worse_…`` is not printed. By it, lists find the worst of an alert's firings."""
    code, limit = result.measure.code, result.crossed(limits)
    if limit is None:
        rank = {f"worse_{code}": list(result.measure.choices).index(result.value)}
        if result.measure.panel == Panel.GLUCOSE:
            rank = {f"worse_{result.value}": 1}
        return Message("%(result)s.", result=result.named, **rank)
    number = result.number_in(result.measure.units[0])
    subject = "glucose" if result.measure.panel == Panel.GLUCOSE else code
    return Message(
        "%(result)s (%(flag)s; the limit is %(limit)s).",
        result=result.named,
        flag=flag.word,
        limit=quantity(limit.number(limits, result.unit), result.unit),
        **{f"worse_{subject}_{'high' if limit.is_upper else 'low'}": number if limit.is_upper else -number},
    )


def _flagged(row: Measurement, panel: Panel, is_wanted: Callable[[Flag], bool]) -> list[Message]:
    if row.panel != panel:
        return []
    limits = row.patient.limits
    flags = [(result, result.flag(limits)) for result in _still_standing(row)]
    return [_sentence(result, flag, limits) for result, flag in flags if flag and is_wanted(flag)]


def _is_grave(flag: Flag) -> bool:
    return flag.is_grave


def _reason(row: Measurement, sentences: list[Message]) -> Message | None:
    if not sentences:
        return None
    reason = Message.joined([*sentences, Message("Measured on %(day)s.", day=row.day.isoformat())], " ")
    return of_baby(row.baby_name, reason) if row.baby_name else reason


def dangerous_glucose(row: Measurement) -> Message | None:
    return _reason(row, _flagged(row, Panel.GLUCOSE, _is_grave)) if _is_news(row) else None


def earlier_glucose(row: Measurement) -> Message | None:
    return None if _is_news(row) else _reason(row, _flagged(row, Panel.GLUCOSE, _is_grave))


def low_glucose(row: Measurement) -> Message | None:
    return _reason(row, _flagged(row, Panel.GLUCOSE, lambda flag: flag == LOW))


def over_target(row: Measurement) -> Message | None:
    """One high value is common. A pattern alerts, and then the rule keeps quiet for some days."""
    if not (this := _flagged(row, Panel.GLUCOSE, lambda flag: flag == HIGH)):
        return None
    now, patient, limits = timezone.now(), row.patient, row.patient.limits
    week = list(patient.measurements.filter(panel=Panel.GLUCOSE, taken_at__gte=now - GLUCOSE_MATTERS_FOR))
    high = [
        each
        for each in week
        if any((limit := one.crossed(limits)) and limit.is_upper for one in each.results)
    ]
    # A firing on a value that has since been withdrawn silences nothing.
    told = Firing.objects.filter(
        alert__patient=patient,
        alert__rule=OVER_TARGET_RULE,
        created_at__gt=now - QUIET_FOR,
        cause__in=[f"measurement:{each.pk}" for each in high],
    )
    if len(high) < OVER_TARGET_COUNT or told.exists():
        return None
    count = Message(
        "Over target in the last 7 days: %(count)d of %(total)d values.", count=len(high), total=len(week)
    )
    return _reason(row, [count, *this])


def absent_flow(row: Measurement) -> Message | None:
    return _reason(row, _flagged(row, Panel.SCAN, _is_grave)) if _is_news(row) else None


def earlier_absent_flow(row: Measurement) -> Message | None:
    return None if _is_news(row) else _reason(row, _flagged(row, Panel.SCAN, _is_grave))


def scan_findings(row: Measurement) -> Message | None:
    if row.panel != Panel.SCAN:
        return None
    return _reason(row, _flagged(row, Panel.SCAN, lambda flag: not flag.is_grave) + _falls(row))


def _falls(row: Measurement) -> list[Message]:
    if (pregnancy := row.patient.pregnancy_on(row.day)) is None:
        return []
    scans = row.patient.measurements.filter(panel=Panel.SCAN, baby=row.baby, taken_at__lt=row.taken_at)
    earlier = [scan.values for scan in scans if scan.day >= pregnancy.first_day]
    falls = []
    for result in _still_standing(row):
        if (code := result.measure.code) in FROM_A_GROWTH_CHART:
            highest = max((values[code]["value"] for values in earlier if code in values), default=0)
            if highest - result.value > FALL_CENTILES:
                name = MEASURES[code].name
                falls.append(
                    Message(
                        "%(name)s: fell from %(before)g to %(now)g.",
                        name=name,
                        before=highest,
                        now=result.value,
                    )
                )
    return falls


def grave_tests(row: Measurement) -> Message | None:
    """It names every result that is outside its limits, so ``other_tests`` need not fire as well."""
    return _reason(row, _flagged(row, Panel.LABS, bool)) if _flagged(row, Panel.LABS, _is_grave) else None


def other_tests(row: Measurement) -> Message | None:
    return None if _flagged(row, Panel.LABS, _is_grave) else _reason(row, _flagged(row, Panel.LABS, bool))
