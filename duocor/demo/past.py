"""The weeks before today, which give the monthly report something to count.

Whatever can raise an alert goes through the real action, and its rows are then dated back. Routine values are
written in bulk. The audit log, and the other rows that never change, keep the true time.
"""

from collections.abc import Iterable, Iterator
from datetime import datetime, time, timedelta
from random import Random

from django.db import transaction
from django.utils import timezone

from backend.accounts.models import User
from backend.alerts import handling
from backend.alerts.models import Alert, StepKind
from backend.alerts.raising import deadline
from backend.care.calls import log_call
from backend.care.measures import MEASURES, Panel, Result
from backend.care.models.contacts import CallOutcome
from backend.care.models.measurements import Measurement
from backend.care.models.observations import Reading
from backend.clinical.births import record_birth
from backend.clinical.consent import record_consent
from backend.clinical.discharge import discharge_patient
from backend.clinical.measurements import record_measurement
from backend.clinical.observations import record_reading, record_symptoms
from backend.endings.models import DischargeGround
from backend.pathways.frequency import Frequency, Kind
from backend.pathways.scheduling import add_schedules
from backend.pathways.table import PathwayCode
from backend.patients.models import Patient
from duocor.demo.logins import patient_called, user_called
from duocor.demo.midwives import MIDWIFE_OF
from duocor.demo.people import USUAL_PRESSURE, Answer, Episode, Woman

DAY, MINUTE = timedelta(days=1), timedelta(minutes=1)
SHARE_KEPT = 0.88
MORNING, EVENING = 8, 19
# The measure, its hour, and her usual value in mmol/L.
GLUCOSE = (
    ("glucose_fasting", 7, 4.8),
    ("glucose_breakfast_1h", 9, 7.0),
    ("glucose_lunch_1h", 14, 6.6),
    ("glucose_dinner_1h", 20, 6.9),
)


def midwife_of(woman: Woman) -> User:
    return user_called(MIDWIFE_OF[woman.team])


def moment(patient: Patient, days_ago: int, hour: int) -> datetime:
    return datetime.combine(patient.today - days_ago * DAY, time(hour), patient.clinic.zone)


@transaction.atomic
def seed_past(woman: Woman) -> None:
    """Her consent is recorded here, so it shows that this has been done."""
    patient, midwife = patient_called(woman.login), midwife_of(woman)
    if patient.has_consented is not None:
        return
    record_consent(midwife, patient, is_given=True, decided_on=patient.today - woman.enrolled_days_ago * DAY)
    if not woman.enrolled_days_ago:
        return
    _date_enrolment_back(woman, patient)
    chance = Random(woman.login)
    Reading.objects.bulk_create(_pressures(woman, patient, chance))
    if PathwayCode.DIABETES in woman.pathways:
        Measurement.objects.bulk_create(_glucose(woman, patient, chance))
    for episode in woman.episodes:
        _play(episode, patient, midwife)
    if not woman.is_silent:
        days_ago = (woman.discharged_days_ago or 0) + min(1 + woman.age % 5, woman.enrolled_days_ago)
        called_at = moment(patient, days_ago, 11) + woman.age * MINUTE
        call = log_call(
            midwife, patient, CallOutcome.SPOKE, "Her weekly call. We went through the warning signs."
        )
        patient.calls.filter(pk=call.pk).update(created_at=called_at, closed_at=called_at)
    if birth := woman.birth:
        born_at = moment(patient, birth.days_ago, woman.age % 12) + woman.age * MINUTE
        patient.refresh_from_db()
        record_birth(
            midwife,
            patient,
            seen_version=patient.version,
            born_at=born_at,
            mode=birth.mode,
            babies=[birth.baby],
        )
        patient.births.update(created_at=born_at + timedelta(hours=3))


def _date_enrolment_back(woman: Woman, patient: Patient) -> None:
    enrolled_at = moment(patient, woman.enrolled_days_ago, 7)
    first_day, ago = enrolled_at.date(), woman.enrolled_days_ago * DAY
    Patient.objects.filter(pk=patient.pk).update(created_at=enrolled_at, scheduled_from=first_day)
    for rows in (patient.pregnancies, patient.pathways, patient.consents):
        rows.update(created_at=enrolled_at)
    for schedule in patient.schedules.all():
        if schedule.kind != Kind.RECORDING:
            schedule.starts_on = first_day
        schedule.ends_on = schedule.ends_on and schedule.ends_on - ago
        schedule.save()
    if woman.earlier and not woman.is_silent:
        # Each recording takes time to analyse, so until today fewer were asked of her.
        days_ago = [days for days, _stv_ms in woman.earlier]
        add_schedules(
            patient,
            {Kind.RECORDING: Frequency(3 if len(days_ago) > 1 else 7)},
            starts_on=patient.today - max(days_ago) * DAY,
            stopped_on=patient.today,
        )


def _pressures(woman: Woman, patient: Patient, chance: Random) -> Iterator[Reading]:
    """Those of the last days are in ``woman.pressures``, and gain only the day's other one."""
    if woman.is_silent:
        return
    is_twice_daily = PathwayCode.HYPERTENSION in woman.pathways
    other_hour = MORNING if timezone.localtime(timezone=patient.clinic.zone).hour > 13 else EVENING
    latest_first = woman.pressures[::-1] or (USUAL_PRESSURE,)
    for days_ago in range((woman.discharged_days_ago or 0) + 1, woman.enrolled_days_ago + 1):
        hours = [other_hour] if days_ago < len(woman.pressures) else [MORNING, EVENING]
        systolic, diastolic = latest_first[min(days_ago, len(latest_first) - 1)]
        for hour in hours if is_twice_daily else hours[1:]:
            at = moment(patient, days_ago, hour) + chance.randrange(50) * MINUTE
            if chance.random() < SHARE_KEPT:
                yield Reading(
                    patient=patient,
                    entered_by=patient.user,
                    taken_at=at,
                    created_at=at,
                    systolic_mmhg=systolic + chance.randint(-6, 1),
                    diastolic_mmhg=diastolic + chance.randint(-5, 0),
                )


def _glucose(woman: Woman, patient: Patient, chance: Random) -> Iterator[Measurement]:
    for days_ago in range(woman.enrolled_days_ago + 1):
        # It was higher until her treatment took effect.
        raised_mmol = 0.02 * days_ago
        for code, hour, usual_mmol in GLUCOSE:
            at = moment(patient, days_ago, hour) + chance.randrange(50) * MINUTE
            value = round(usual_mmol + raised_mmol + chance.uniform(-0.5, 0.4), 1)
            if at < timezone.now() and (days_ago <= 1 or chance.random() < SHARE_KEPT):
                yield Measurement(
                    patient=patient,
                    entered_by=patient.user,
                    panel=Panel.GLUCOSE,
                    values={code: _result(code, value).to_json()},
                    taken_at=at,
                    created_at=at,
                )


def _result(code: str, value: float | str) -> Result:
    measure = MEASURES[code]
    return Result(measure, value, measure.units[0].ucum if measure.units else "")


def _play(episode: Episode, patient: Patient, midwife: User) -> None:
    at, herself = moment(patient, episode.days_ago, 10 + episode.days_ago % 7), patient.user or midwife
    before = list(patient.alerts.values_list("pk", flat=True))
    if episode.reading:
        record_reading(herself, patient, taken_at=at, **episode.reading)  # type: ignore[arg-type]
    if episode.symptoms:
        record_symptoms(herself, patient, episode.symptoms, taken_at=at)
    if results := [_result(code, value) for code, value in episode.results.items()]:
        chart = "Hadlock" if results[0].measure.panel == Panel.SCAN else ""
        record_measurement(midwife, patient, results, taken_at=at, chart=chart)
    for rows in (patient.readings, patient.symptom_checks, patient.measurements):
        rows.filter(taken_at=at).update(created_at=at)
    raised = list(patient.alerts.exclude(pk__in=before))
    for alert in raised:
        alert.firings.update(created_at=at)
    answer_in_the_past(midwife, raised, episode.answer)


@transaction.atomic
def answer_in_the_past(midwife: User, alerts: Iterable[Alert], answer: Answer) -> None:
    """Their firings have been dated back already."""
    wait = answer.after_min * MINUTE
    for alert in alerts:
        alert.refresh_from_db()
        handling.acknowledge(midwife, alert, seen_version=alert.version)
        handling.close(
            midwife, alert, seen_version=alert.version + 1, outcome=answer.outcome, text=answer.text
        )
        times = sorted(alert.firings.values_list("created_at", flat=True))
        closed_at = times[-1] + wait + 35 * MINUTE
        alert.steps.update(created_at=closed_at)
        alert.steps.filter(kind=StepKind.ACKNOWLEDGED).update(created_at=times[0] + wait)
        for repeated_at in times[1:]:
            alert.steps.create(kind=StepKind.ACKNOWLEDGED, actor=midwife, created_at=repeated_at + wait)
        due_at = deadline(alert.level, alert.patient.clinic, times[0])
        Alert.objects.filter(pk=alert.pk).update(created_at=times[0], due_at=due_at, closed_at=closed_at)


def discharge(woman: Woman) -> None:
    patient = patient_called(woman.login)
    if woman.discharged_days_ago and not patient.discharges.exists():
        discharge_patient(
            midwife_of(woman),
            patient,
            seen_version=patient.version,
            ground=DischargeGround.COMPLETE,
            follow_up="See your family doctor six to eight weeks after the birth.",
            carer="Riverside Family Practice",
            carer_phone="+44 20 7946 0300",
            discharged_at=moment(patient, woman.discharged_days_ago, 11),
        )
