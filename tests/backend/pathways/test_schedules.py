# ruff: noqa: F811
from datetime import timedelta

import pytest
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.test.utils import CaptureQueriesContext

from backend.alerts.models import Firing
from backend.base.errors import RefusedError
from backend.clinical.overdue import follow_schedules
from backend.clinical.pregnancy import start_pregnancy
from backend.notifications.models import Notice, Notification
from backend.pathways.choosing import end_pathway, start_pathway, withdraw_pathway
from backend.pathways.due import Next, due_days
from backend.pathways.frequency import Frequency
from backend.pathways.holding import every_days
from backend.pathways.kept import schedules_kept
from backend.pathways.scheduling import set_schedule
from backend.patients.models import Patient
from tests.backend.pathways.cast import diary  # noqa: F401
from tests.cast import enrolled, schedule

TWICE, MONDAY_AND_THURSDAY = Frequency(is_twice_daily=True), Frequency(weekdays=(0, 3))


def due(diary):
    return due_days(Patient.objects.filter(pk=diary.her.pk))[0]


def missed(diary, kind, *days):
    """Make the rounds on these days, and return every day that an alert has said was missed."""
    for day in days:
        diary.go_to(day)
        follow_schedules()
    causes = Firing.objects.filter(alert__rule=f"missed_{kind}").values_list("cause", flat=True)
    return [day for day in range(40) if any(cause.endswith(str(diary.day(day))) for cause in causes)]


def reminded_at(diary, day, hour):
    reminders = Notification.objects.filter(notice=Notice.REMINDER)
    before = reminders.count()
    diary.go_to(day, hour)
    follow_schedules()
    return reminders.count() > before


def kept(diary, first, last, **more):
    counts = schedules_kept(diary.clinic, diary.day(first), diary.day(last), **more)
    return {kind.value: (each.asked, each.done) for kind, each in counts.items() if each.asked}


def test_twice_daily_asks_for_a_second_sitting_and_one_lapse_raises_no_alert(diary):
    diary.do(set_schedule, frequencies={"pressure": TWICE})
    diary.pressure(0, 11, 12)

    assert not reminded_at(diary, 0, 14)
    assert due(diary).pressure == Next(diary.day(0), second_from=diary.at(0, 15))
    assert reminded_at(diary, 0, 16)
    diary.pressure(0, 16)
    assert due(diary).pressure == Next(diary.day(1))

    diary.pressure(1, 21)
    diary.go_to(1, 22)
    assert due(diary).pressure == Next(diary.day(2))
    assert missed(diary, "pressure", 2, 3) == [2]


def test_weekdays_are_asked_until_the_last_day_and_its_miss_is_still_told(diary):
    diary.do(set_schedule, frequencies={"pressure": MONDAY_AND_THURSDAY}, ends_on=diary.day(7))
    diary.pressure(0, 8)

    assert (due(diary).pressure.on, every_days(diary.her, "pressure")) == (diary.day(3), 4)
    assert not reminded_at(diary, 1, 15)
    assert missed(diary, "pressure", *range(1, 13)) == [3, 7]
    assert (due(diary).pressure, every_days(diary.her, "pressure")) == (Next(), None)


def test_glucose_is_asked_by_meal(diary):
    start_pathway(diary.doctor, diary.her, code="diabetes")
    diary.pressure(0, 8)
    diary.glucose(0, "fasting", "lunch_2h", "lunch_1h", "other")

    assert due(diary).glucose == Next(diary.day(0), meals=("breakfast", "dinner"))
    assert missed(diary, "glucose", 1, 2) == [1]
    assert kept(diary, 0, 30)["glucose"] == (8, 2)


def test_a_part_that_is_left_out_for_three_days_is_missed(diary):
    for code in ("hypertension", "diabetes"):
        start_pathway(diary.doctor, diary.her, code=code)
    for day in range(8):
        diary.go_to(day, 23)
        diary.pressure(day, *([8, 20] if day == 2 else [8]))
        diary.glucose(day, "fasting", *["lunch_1h"] * (day == 2))
        follow_schedules()

    assert (missed(diary, "pressure"), missed(diary, "glucose")) == ([5], [3, 6])
    reasons = [each.why for each in Firing.objects.filter(alert__rule="missed_glucose")]
    assert reasons[0].endswith("three days: after breakfast, after dinner.") and "lunch" in reasons[1]


def test_a_busier_schedule_takes_away_no_day_and_no_meal_of_another(diary):
    fasting, meals = Frequency(meals=("fasting",)), Frequency(meals=("lunch", "dinner"))
    hers = start_pathway(diary.doctor, diary.her, code="diabetes")
    diary.do(set_schedule, pathway=hers, frequencies={"pressure": Frequency(2), "glucose": fasting})
    diary.do(set_schedule, frequencies={"pressure": Frequency(weekdays=(0, 1, 2, 3, 4)), "glucose": meals})
    diary.glucose(0, "lunch_1h")
    assert due(diary).glucose.meals == ("fasting", "dinner")
    for day in range(5):
        diary.pressure(day, 8)
    diary.go_to(5)

    assert (due(diary).pressure.on, every_days(diary.her, "pressure")) == (diary.day(6), 2)
    assert missed(diary, "pressure", 7) == [6]
    assert kept(diary, 0, 6) == {"pressure": (6, 5), "glucose": (21, 1)}


def test_pressure_is_still_asked_for_when_a_pregnancy_with_hypertension_ends(diary):
    start_pathway(diary.doctor, diary.her, code="hypertension")
    diary.state("admitted")
    diary.go_to(3)
    diary.state("loss", ended_on=diary.day(1))

    assert missed(diary, "pressure", 3, 4) == [3]


def test_the_more_frequent_holds_and_the_other_takes_over_without_old_misses(diary):
    schedule(diary.her, recording=3)
    start_pathway(diary.doctor, diary.her, code="reduced_movements", has_been_seen=True)
    start_pathway(diary.doctor, diary.her, code="diabetes")
    assert every_days(diary.her, "recording") == 1

    assert missed(diary, "recording", *range(1, 13)) == [0, 1, 2, 3, 4, 5, 6, 7, 10]
    assert every_days(diary.her, "recording") == 3


def test_the_next_day_is_known_across_the_end_of_the_schedule_that_holds(diary):
    schedule(diary.her, pressure=7)
    hers = start_pathway(diary.doctor, diary.her, code="hypertension")
    diary.do(set_schedule, pathway=hers, frequencies={"pressure": Frequency()}, ends_on=diary.day(0))
    diary.pressure(0, 8)

    assert due(diary).pressure == Next(diary.day(7))
    assert due(diary).recording == Next()


def test_a_birth_stops_the_antenatal_pathway_and_starts_the_postnatal_and_correcting_it_undoes_both(diary):
    for code in ("diabetes", "postnatal_pressure"):
        start_pathway(diary.doctor, diary.her, code=code)
    assert every_days(diary.her, "pressure") == 7
    diary.go_to(2)
    diary.state("delivered", ended_on=diary.day(1))

    assert (due(diary).recording, due(diary).glucose, due(diary).pressure) == (
        Next(),
        Next(),
        Next(diary.day(2)),
    )
    assert missed(diary, "pressure", 2, 3, 16, 17) == [2, 15]
    assert missed(diary, "glucose") == missed(diary, "recording") == []

    diary.state("ongoing", reason="Another woman's birth")
    assert due(diary).glucose == Next(diary.day(17))


def test_the_postnatal_pathway_asks_even_if_chosen_late_and_ends_with_a_new_pregnancy(diary):
    diary.state("delivered")
    diary.go_to(20)
    hers = start_pathway(diary.doctor, diary.her, code="postnatal_pressure")
    assert (due(diary).pressure.on, hers.schedules.get().last_day) == (diary.day(20), diary.day(33))

    diary.go_to(200)
    start_pregnancy(diary.doctor, diary.her, due_date=diary.day(400))
    assert not diary.her.pathways.open().exists()


def test_nothing_is_asked_after_discharge_without_consent_or_on_a_pathway_that_she_left(diary):
    hers = start_pathway(diary.doctor, diary.her, code="hypertension")
    diary.go_to(3)
    assert due(diary).pressure.missed_on == diary.day(2)
    for pause in ({"discharged_at": diary.at(3, 8)}, {"discharged_at": None, "has_consented": False}):
        Patient.objects.update(**pause)
        assert due(diary).pressure == Next()
    Patient.objects.update(has_consented=True)

    end_pathway(diary.doctor, hers, reason="Settled")

    assert due(diary).pressure == Next()


def test_moving_the_last_day_forgives_nothing_and_impossible_schedules_are_refused(diary):
    schedule(diary.her, pressure=1)
    diary.go_to(3)
    diary.do(set_schedule, frequencies={"pressure": Frequency()}, ends_on=diary.day(9))
    assert due(diary).pressure.on == diary.day(0)
    assert kept(diary, 0, 2) == {"pressure": (3, 0)}

    for wrong in (
        {"ends_on": diary.day(2)},
        {"ends_on": diary.day(400)},
        {"starts_on": diary.day(2)},
        {"starts_on": diary.day(6), "ends_on": diary.day(5)},
        {"frequencies": {"glucose": Frequency()}},
        {"frequencies": {"pressure": Frequency(5)}},
    ):
        with pytest.raises(RefusedError):
            diary.do(set_schedule, **{"frequencies": {"pressure": TWICE}} | wrong)


def test_each_day_is_judged_by_what_was_asked_on_it(diary):
    schedule(diary.her, pressure=2)
    diary.go_to(5)
    hers = start_pathway(diary.doctor, diary.her, code="hypertension")
    slip = start_pathway(diary.doctor, diary.her, code="diabetes")
    diary.go_to(7)
    diary.state("admitted")
    withdraw_pathway(diary.doctor, slip, reason="A slip")
    diary.go_to(9)
    diary.state("ongoing")
    diary.go_to(10)
    end_pathway(diary.doctor, hers, reason="Settled")
    for day, hours in {0: [9], 1: [9], 5: [8, 9], 6: [8, 13, 20], 8: [9], 10: [9]}.items():
        diary.pressure(day, *hours)
    diary.go_to(40)
    diary.do(set_schedule, frequencies={})

    # Pressure on days 0, 2, 4; twice on 5, 6 and 9; then on 10 and 12. Recordings on days 5 and 9.
    assert kept(diary, 0, 13) == {"pressure": (3 + 6 + 2, 2 + 3 + 1), "recording": (2, 0)}
    assert kept(diary, 10, 13, away={diary.her.pk: [(diary.at(11, 9), None)]}) == {"pressure": (1, 1)}


def test_more_patients_take_no_more_queries(diary):
    counts = []
    for name in ("Ada", "Bea", "Cat"):
        start_pathway(diary.doctor, enrolled(diary.clinic, diary.doctor, name), code="diabetes")
        diary.go_to(len(counts) + 1)
        with CaptureQueriesContext(connection) as queries:
            assert kept(diary, 0, 30) and due_days(Patient.objects.all())
        counts.append(len(queries))

    assert len(set(counts)) == 1


@pytest.mark.django_db(transaction=True)
def test_schedules_come_through_the_migration(diary):
    """The columns are put back beside today's tables, which is far quicker than migrating backwards."""
    loader = MigrationExecutor(connection).loader
    state = loader.project_state(("pathways", "0002_schedules"))
    old = state.apps.get_model("patients", "Patient")
    other, start = enrolled(diary.clinic, diary.doctor, "Ada"), diary.day(0) - timedelta(days=5)
    later = enrolled(diary.clinic, diary.doctor, "Bea")
    columns = ("recording_every_days", "pressure_every_days")
    with connection.cursor() as cursor:
        for column in columns:
            cursor.execute(f"ALTER TABLE patients_patient ADD COLUMN {column} smallint")
    try:
        old.objects.filter(pk=diary.her.pk).update(
            recording_every_days=2, pressure_every_days=7, scheduled_from=start
        )
        old.objects.filter(pk=later.pk).update(pressure_every_days=1, scheduled_from=diary.day(30))
        for name in ("0003_own_schedules", "0004_later_starts"):
            loader.get_migration("pathways", name).operations[0].code(state.apps, None)
    finally:
        with connection.cursor() as cursor:
            for column in columns:
                cursor.execute(f"ALTER TABLE patients_patient DROP COLUMN {column}")

    assert [every_days(diary.her, kind) for kind in ("recording", "pressure", "glucose")] == [2, 7, None]
    assert due(diary).recording == Next(start, missed_on=start + timedelta(days=4))
    assert not other.schedules.exists()
    hers = Patient.objects.filter(pk=later.pk)
    assert due_days(hers)[0].pressure.on == diary.day(30)
    start_pathway(diary.doctor, hers.get(), code="hypertension")
    assert due_days(hers)[0].pressure.on == diary.day(0)
