"""Glucose, a scan or laboratory results come in. Each commits together with its alerts and their notifications."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from uuid import UUID

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.alerts.withdrawals import on_entry
from backend.audit import log
from backend.base.errors import RefusedError, query_unlikely
from backend.base.wording import translate
from backend.care.measures import FROM_A_GROWTH_CHART, Panel, Result
from backend.care.models.measurements import Measurement
from backend.care.typed import CLOCKS_DIFFER_BY, ENTERED_WITHIN
from backend.care.typed_results import is_unlikely, why_impossible
from backend.clinical.observations import not_after_now
from backend.patients.models import Patient
from backend.patients.permissions import Action, lock_for

RESULTS_ENTERED_WITHIN = timedelta(weeks=4)


def action_to_enter(panel: str) -> Action:
    return Action.RECORD_OBSERVATION if panel == Panel.GLUCOSE else Action.ENTER_RESULTS


def time_of_scan(day: date, patient: Patient) -> datetime:
    """A scan has only a day. This puts it in order with her other entries."""
    return timezone.now() if day == patient.today else datetime.combine(day, time(12), patient.clinic.zone)


@transaction.atomic
def record_measurement(
    actor: User,
    patient: Patient,
    results: Sequence[Result],
    *,
    taken_at: datetime | None = None,
    baby: int | None = None,
    chart: str = "",
    sender_key: UUID | None = None,
    confirmed: bool = True,
) -> Measurement:
    """The results are of one panel. The same key and values again are the same entry."""
    patient = lock_for(actor, action_to_enter(panel_of(results)), patient)
    row = checked_measurement(
        patient, results, taken_at=taken_at, baby=baby, chart=chart, confirmed=confirmed
    )
    for known in (
        Measurement.with_withdrawn.filter(patient=patient, sender_key=sender_key) if sender_key else ()
    ):
        if (known.values, known.baby) == (row.values, row.baby):
            return known
    row.entered_by, row.sender_key = actor, sender_key
    row.save()
    on_entry(row)
    log.record(actor, "measurement.entered", row)
    return row


def panel_of(results: Sequence[Result]) -> Panel:
    if not results:
        raise RefusedError(_("Type at least one measurement."))
    panel, codes = results[0].measure.panel, {result.measure.code for result in results}
    is_one_panel = all(result.measure.panel == panel for result in results)
    if not is_one_panel or len(codes) < len(results) or (panel == Panel.GLUCOSE and len(results) > 1):
        raise RefusedError(
            _("An entry is one glucose value, one scan or one set of tests, with each measure once.")
        )
    return panel


def checked_measurement(
    patient: Patient,
    results: Sequence[Result],
    *,
    taken_at: datetime | None,
    baby: int | None,
    chart: str,
    confirmed: bool,
    is_time_settled: bool = False,
) -> Measurement:
    """Return the row, not yet saved."""
    panel, now = panel_of(results), timezone.now()
    for result in results:
        if why := why_impossible(result):
            raise RefusedError(f"{translate(result.measure.name)}: {why}")
    if taken_at is None and panel != Panel.GLUCOSE:
        raise RefusedError(_("Say when it was measured."))
    is_in_future = taken_at is not None and taken_at > now + CLOCKS_DIFFER_BY
    if is_in_future and panel != Panel.GLUCOSE:
        raise RefusedError(_("This time is in the future."))
    values = {result.measure.code: result.to_json() for result in results}
    row = Measurement(
        patient=patient, panel=panel, values=values, taken_at=not_after_now(taken_at), baby=baby, chart=chart
    )
    if panel == Panel.SCAN:
        _check_scan(row)
    elif baby or chart:
        raise RefusedError(_("Only a scan has a baby and a growth chart."))
    doubts = [
        _("This is unlikely, so check the number and its unit: %(result)s.")
        % {"result": translate(result.named)}
        for result in results
        if is_unlikely(result)
    ]
    is_long_ago = row.taken_at < now - (ENTERED_WITHIN if panel == Panel.GLUCOSE else RESULTS_ENTERED_WITHIN)
    if is_in_future:
        doubts.append(_("This time is in the future. The present time will be used instead."))
    elif is_long_ago and not is_time_settled:
        doubts.append(_("This is long ago. Check the date."))
    query_unlikely(doubts, confirmed=confirmed)
    row.is_time_queried = is_in_future or (is_long_ago and panel == Panel.GLUCOSE and not is_time_settled)
    return row


def _check_scan(row: Measurement) -> None:
    if (pregnancy := row.patient.pregnancy_on(row.day)) is None:
        raise RefusedError(_("She has no pregnancy on record on that day. Check the date."))
    if pregnancy.is_multiple and not row.baby:
        raise RefusedError(_("Say which baby was scanned."))
    if not pregnancy.is_multiple:
        if row.baby not in (None, 1):
            raise RefusedError(_("This pregnancy is on record with one baby."))
        row.baby = None
    if not row.chart and row.values.keys() & FROM_A_GROWTH_CHART:
        raise RefusedError(_("Name the growth chart that the centiles are from."))
