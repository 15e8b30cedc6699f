"""Whether what a report told her to do still holds. A signed report never changes, but events overtake it."""

from collections.abc import Sequence
from datetime import timedelta
from uuid import UUID

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.db.models.functions import Coalesce
from django.utils import timezone

from backend.care.models.contacts import Call, CallChange, CallEvent
from backend.patients.models import Patient, PregnancyChange
from backend.recordings.models import Recording
from backend.reports.models import NextStep, Report, ReportQuerySet

# The clinic has stopped chasing her, but she should still come.
SUMMONS_OUTLASTS_THE_CHASE = timedelta(days=7)
SETTLED = (CallEvent.ARRIVED, CallEvent.ELSEWHERE, CallEvent.NOT_NEEDED)
# She never came, and nobody is waiting for her.
DROPPED = (CallEvent.NOT_NEEDED, CallEvent.GIVEN_UP)


def with_advice(reports: ReportQuerySet) -> ReportQuerySet:
    """Add ``is_past`` (overtaken by a birth, loss or discharge) and ``is_settled`` (she came, or no longer has to).

    "Call" or "come" that a doctor signs in knowledge of the end still holds, as does all about her own heart.
    """
    ended_since = PregnancyChange.objects.filter(
        pregnancy__patient=OuterRef("patient"),
        pregnancy__ended_on__isnull=False,
        pregnancy__withdrawn_at=None,
        previous_state__in=["ongoing", "admitted"],
        ended_on__isnull=False,
        created_at__gt=OuterRef("signed_at"),
    )
    of_an_ended_pregnancy = Q(recording__pregnancy__ended_on__isnull=False)
    is_routine = Q(next_step__in=[NextStep.CONTINUE, NextStep.REPEAT])
    overtaken = Exists(ended_since) | of_an_ended_pregnancy & is_routine
    settled = _summoning().filter(call__closed_as__in=SETTLED)
    is_past = Q(overtaken) & Q(~Exists(_of_her_heart_alone(OuterRef("recording"))))
    is_past |= is_routine & Q(patient__discharged_at__isnull=False)
    return reports.annotate(is_past=is_past, is_settled=Exists(settled))


def _of_her_heart_alone(pk: UUID | OuterRef) -> QuerySet[Recording]:
    return Recording.objects.filter(pk=pk, analysis__job__status="done", analysis__fetus_is_readable=None)


def _summoning() -> QuerySet[CallChange]:
    return CallChange.objects.filter(
        kind=CallEvent.SUMMONED, report_id=Coalesce(OuterRef("confirms_id"), OuterRef("pk"))
    )


def end_of_summons(report: Report) -> str:
    """Return the CallEvent with which the call that a report opened was closed, or "" if it is not."""
    summonses = CallChange.objects.filter(kind=CallEvent.SUMMONED, report_id=report.confirms_id or report.pk)
    return summonses.values_list("call__closed_as", flat=True).first() or ""


def who_must_attend(patients: Sequence[Patient]) -> set[UUID]:
    """Return those whom a report in force tells to come to the maternity unit now."""
    given_up = Q(
        call__closed_as=CallEvent.GIVEN_UP, call__closed_at__gt=timezone.now() - SUMMONS_OUTLASTS_THE_CHASE
    )
    expected = _summoning().filter(Q(call__closed_at=None) | given_up)
    return set(
        _attend_reports().filter(Exists(expected), patient__in=patients).values_list("patient", flat=True)
    )


def with_reports(calls: QuerySet[Call]) -> QuerySet[Call]:
    """Add ``is_summons`` (a report told her to come) and ``summons_holds``.

    A call outlives its report's amendment or retraction, and the pregnancy: she may be on her way, and must be told.
    """
    summonses = CallChange.objects.filter(call=OuterRef("pk"), kind=CallEvent.SUMMONED)
    in_force = _attend_reports().filter(Q(pk=OuterRef("report_id")) | Q(confirms_id=OuterRef("report_id")))
    return calls.annotate(
        is_summons=Exists(summonses), summons_holds=Exists(summonses.filter(Exists(in_force)))
    )


def _attend_reports() -> ReportQuerySet:
    return with_advice(Report.objects.current().filter(next_step=NextStep.ATTEND)).filter(is_past=False)


def may_ask_for_another(recording: Recording) -> bool:
    """After a birth or a loss, only a recording of her own heart can be asked for again."""
    pregnancy = recording.patient.latest_pregnancy
    if pregnancy is None or pregnancy.ended_on is None:
        return True
    return _of_her_heart_alone(recording.pk).exists()
