"""March 2025 in Kyiv, whose clocks went forward on the 30th. Every expected figure is worked out by hand."""

import csv
from datetime import date, datetime, timedelta
from uuid import uuid4
from zoneinfo import ZoneInfo

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from backend.clinical.monthly.figures import Section, shares
from backend.clinical.monthly.month import Month
from backend.clinical.monthly.report import monthly_report
from backend.clinical.monthly.small_numbers import without_small_numbers
from backend.clinics.models import MemberRole
from backend.jobs.models import Job
from backend.patients.models import Pregnancy
from tests.backend.endings.cast import marked_discharged
from tests.cast import browser_of, member, schedule

MINUTE, HOUR = timedelta(minutes=1), timedelta(hours=1)


def at(day, hour=12, minute=0, month=3):
    return datetime(2025, month, day, hour, minute, tzinfo=ZoneInfo("Europe/Kyiv"))


NOW = at(1, 0, 30, month=4)


def woman(clinic, name, due_date=date(2025, 4, 30), since=None):
    patient = clinic.patients.create(name=name, born_on=date(1994, 3, 8), created_at=since or at(1, month=2))
    patient.pregnancies.create(due_date=due_date, created_at=patient.created_at)
    return patient


def alert(
    her,
    raised,
    *,
    rule="severe_pressure",
    level=1,
    answers=(),
    outcome="",
    repeats=(),
    item_id=None,
    **source,
):
    """``answers`` and ``repeats`` are minutes after it was raised. With an outcome, the last answer closes it."""
    row = her.alerts.create(
        rule=rule,
        level=level,
        created_at=raised,
        due_at=raised + {1: 10 * MINUTE, 2: HOUR, 3: 6 * HOUR}[level],
        outcome=outcome,
        closed_at=raised + answers[-1] * MINUTE if outcome else None,
        item_id=item_id or uuid4(),
    )
    for minutes in (0, *repeats):
        row.firings.create(
            **{"cause": str(uuid4())} | source, reason={}, created_at=raised + minutes * MINUTE
        )
    for minutes in answers:
        kind = "closed" if outcome and minutes == answers[-1] else "acknowledged"
        row.steps.create(kind=kind, created_at=raised + minutes * MINUTE)
    return row


def recording(her, doctor, arrived, *, readable=True, status="done", signed_after_h=(), **fields):
    usual = {"review_due_at": arrived + 4 * HOUR, "awaits_review": not signed_after_h, "sha256": uuid4().hex}
    row = her.recordings.create(pregnancy=her.latest_pregnancy, created_at=arrived, **usual | fields)
    job = Job.objects.create(kind="analysis", status=status, time_limit_s=1)
    row.analysis = row.analyses.create(job=job, fetus_is_readable=readable)
    row.save()
    for number, (hours, awaits) in enumerate(signed_after_h, 1):
        signed = {"signed_by": doctor, "signed_at": arrived + hours * HOUR, "awaits": awaits}
        row.reports.create(number=number, patient=her, patient_born_on=her.born_on, **signed)


def birth(her, doctor, born_at, mode, *babies, **fields):
    if not fields:
        state = "delivered" if any(baby[0] == "live" for baby in babies) else "loss"
        her.pregnancies.update(state=state, ended_on=born_at.date())
    row = her.births.create(
        pregnancy=her.latest_pregnancy, born_at=born_at, mode=mode, entered_by=doctor, **fields
    )
    for number, (outcome, centile, admitted) in enumerate(babies, 1):
        row.babies.create(number=number, outcome=outcome, centile=centile, neonatal_admission=admitted)


def pressure(her, taken_at, **fields):
    return her.readings.create(systolic_mmhg=120, diastolic_mmhg=80, taken_at=taken_at, **fields)


@pytest.fixture
def march(clinic, doctor, outside_doctor):
    struck_out = {"withdrawn_at": NOW, "withdrawn_by": doctor}
    # Six women are in care. Ada is 31+3 weeks on 1 March, and 32+0 on the 5th.
    ada, bea = woman(clinic, "Ada"), woman(clinic, "Bea", date(2025, 3, 20))
    cat, dee = woman(clinic, "Cat", date(2025, 4, 20)), woman(clinic, "Dee", date(2025, 5, 25))
    eva = woman(clinic, "Eva", date(2025, 7, 1), since=at(1, 0, 30))  # It was still February in UTC.
    fay = woman(clinic, "Fay")
    marked_discharged(doctor, bea, at(25))
    marked_discharged(doctor, fay, at(10, month=2), ended_at=at(20))
    marked_discharged(doctor, ada, at(7), **struck_out)
    # These four count nowhere.
    marked_discharged(doctor, woman(clinic, "Left in February"), at(28, 23, month=2))
    woman(clinic, "Came in April", since=at(1, 0, 10, month=4))
    Pregnancy.objects.filter(patient=woman(clinic, "Enrolled in error")).update(**struck_out)
    alert(woman(outside_doctor.memberships.get().clinic, "Elsewhere"), at(5))

    for her, code, ended_at in (
        (ada, "hypertension", None),
        (dee, "hypertension", at(27, month=2)),
        (cat, "twins", None),
    ):
        started = {"started_by": doctor, "created_at": at(2, month=2), "ended_at": ended_at}
        her.pathways.create(pregnancy=her.latest_pregnancy, code=code, **started)
    # Bea is asked for a pressure each day from the 11th. Her discharge leaves the 11th to the 24th: 14 days.
    schedule(bea, pressure=1, since=date(2025, 3, 11))
    for day in (11, 12, 12, 13, 18, 27):
        pressure(bea, at(day))
    pressure(bea, at(14), withdrawal="withdrawn", **struck_out)

    # Immediate alerts wait 2, 5, 70 (a repeat), 20 and 90 (so far) minutes.
    alert(ada, at(3), answers=(2, 30), outcome="advised")
    alert(ada, at(10), answers=(5, 170), repeats=(1, 100), outcome="admitted")
    one_recording = {"answers": (20,), "outcome": "admitted", "item_id": uuid4()}
    alert(cat, at(12), rule="fetal_slow", **one_recording)
    alert(cat, at(12), rule="stv_low", level=3, **one_recording)
    alert(dee, at(31, 23))
    # One waits 60 minutes, which is just in time. Another is unanswered, and not yet due.
    alert(cat, at(14), rule="unreadable", level=2, answers=(60,), outcome="false_alarm")
    alert(eva, at(31, 23, 50), rule="high_pressure", level=3)
    # These count nowhere.
    alert(ada, at(28, 23, 50, month=2), answers=(50,), outcome="seen")
    alert(eva, at(1, 0, 5, month=4))
    mistyped = pressure(ada, at(15), withdrawal="withdrawn", **struck_out)
    alert(ada, at(15), answers=(500,), outcome="false_alarm", reading=mistyped)
    signs = ada.symptom_checks.create(symptoms=["fever"], withdrawal="withdrawn", **struck_out)
    alert(ada, at(16), rule="warning_sign", cause=f"symptomcheck:{signs.pk}")

    # Reports take 1, 2, 3, 5 (after a preliminary one) and 12 (so far) hours. The deadline is 4.
    recording(ada, doctor, at(4), signed_after_h=[(1, "")])
    recording(ada, doctor, at(5), captured_at=at(4, 23), readable=False, signed_after_h=[(2, "")])
    recording(ada, doctor, at(5, 0, 30), signed_after_h=[(1, "second_reader"), (5, "")])
    recording(bea, doctor, at(6), readable=None, signed_after_h=[(3, "")])  # Of her own heart alone.
    recording(eva, doctor, at(31, 12, 30), readable=None, status="failed")
    recording(ada, doctor, at(31, 23))  # Not yet due.
    recording(ada, doctor, at(8), readable=False, awaits_review=False, **struck_out)

    for read_at in (at(2, 13), at(3), None):
        ada.notes.create(
            author=doctor, is_from_patient=True, created_at=at(2), due_at=at(2, 16), read_at=read_at
        )
    for closed_at in (at(2, 13), None):
        ada.tasks.create(
            owner=doctor, created_by=doctor, created_at=at(2), due_at=at(9, month=4), closed_at=closed_at
        )

    # Bea at 39+2, Cat's twins at 36+3, and Dee's stillbirth at 31+5. Fay's loss has no birth.
    birth(bea, doctor, at(15), "assisted", ("stillborn", 50, None), **struck_out)
    birth(bea, doctor, at(15), "vaginal", ("live", 2.5, False))
    birth(cat, doctor, at(26), "emergency_caesarean", ("live", 9, True), ("live", 10, None))
    birth(dee, doctor, at(28), "vaginal", ("stillborn", None, None))
    fay.pregnancies.update(state="loss", ended_on=date(2025, 3, 31))
    return Month(clinic, date(2025, 3, 1), NOW)


def figures_of(report):
    """A time as its minutes and its denominator; any other as its count and its denominator."""
    return {
        section.code: {
            each.code: (each.value if each.unit == "minutes" else each.count, each.of)
            for each in section.figures
            if each.value
        }
        for section in report.sections
    }


def test_the_figures_equal_those_worked_out_by_hand(march):
    report = monthly_report(march, for_clinician=True)

    assert report.women == 6
    assert list(report.in_care_by_day.values()) == [5] * 19 + [6] * 5 + [5] * 7
    assert figures_of(report) == {
        "caseload": {"enrolled": (2, 6), "discharged": (1, 6), "in_care_at_end": (5, 6)},
        "pathways": {"hypertension": (1, 6), "twins": (1, 6)},
        "schedules": {"pressure": (4, 14)},
        "unreadable": {"under_28": (1, 1), "28_to_31": (1, 2)},
        "times": {
            "immediate_median": (20, 5),
            "immediate_p90": (90, 5),
            "within_hour_median": (60, 1),
            "within_hour_p90": (60, 1),
            "sign_median": (180, 5),
            "sign_p90": (720, 5),
        },
        "deadlines": {"immediate": (3, 5), "recordings": (2, 5), "messages": (2, 3)},
        # Ada's after 2, 5, 4 and 70 minutes, and Dee's, which has waited for 90.
        "severe_pressure": {"answered_within_hour": (3, 5)},
        "alerts": {"per_woman": (6, 6), "women_alerted": (4, 6)},
        "outcomes": {"admitted": (2, 6), "advised": (1, 6), "false_alarm": (1, 6), "open": (2, 6)},
        "ended": {"ended": (4, 6)},
        "births": {"vaginal": (2, 4), "emergency_caesarean": (1, 4), "loss": (1, 4)},
        "babies": {"live": (3, 4), "stillborn": (1, 4)},
        "newborn": {
            "preterm": (3, 4),
            "neonatal_admission": (1, 2),
            "under_10th": (2, 3),
            "under_3rd_late": (1, 3),
        },
        # Dee's and Fay's day 5 is still to come.
        "postnatal": {"pressure_days_3_to_5": (1, 2)},
        "discharges": {"complete": (1, 1)},
    }
    zeros = {(s.code, f.code): f.of for s in report.sections for f in s.figures if not f.value}
    expected = {
        ("unreadable", "32_to_36"): 2,
        ("unreadable", "from_37"): 0,
        ("deadlines", "within_hour"): 1,
        ("deadlines", "same_day"): 0,
        ("deadlines", "tasks"): 1,
    }
    assert {key: zeros[key] for key in expected} == expected


def test_an_alert_that_is_opened_again_keeps_its_missed_deadline(clinic, doctor):
    her = woman(clinic, "Ada")
    late = alert(her, at(3), answers=(15,))
    late.steps.create(kind="reopened", created_at=at(4))
    her.alerts.update(due_at=at(4, 12, 10))
    recording(her, doctor, at(3, 9), signed_after_h=[(200, "")], awaits_review=True, review_due_at=at(20))

    report = monthly_report(Month(clinic, date(2025, 3, 1), NOW), for_clinician=True)

    assert figures_of(report)["deadlines"] == {"immediate": (1, 1), "recordings": (1, 1)}


def test_more_women_take_no_more_queries(march, doctor):
    with CaptureQueriesContext(connection) as few:
        monthly_report(march, for_clinician=True)
    for number in range(3):
        her = woman(march.clinic, f"Woman {number}")
        schedule(her, pressure=1, since=date(2025, 3, 11))
        alert(her, at(3), answers=(2,), repeats=(5,))
        recording(her, doctor, at(4), signed_after_h=[(1, ""), (2, "")])
        birth(her, doctor, at(15), "vaginal", ("live", 50, False))
    with CaptureQueriesContext(connection) as more:
        monthly_report(march, for_clinician=True)

    assert len(more) == len(few) <= 35


def test_the_page_and_the_file_agree_and_an_administrator_sees_no_small_number(march, doctor):
    admin, query = member(march.clinic, MemberRole.ADMIN, "Helen Ward"), {"month": "2025-03"}
    pages, files = {}, {}
    for who, client in (("doctor", browser_of(doctor)), ("admin", browser_of(admin))):
        pages[who] = client.get(reverse("monthly-report"), query).text
        text = client.get(reverse("monthly-report-csv"), query).content.decode("utf-8-sig")
        files[who] = {(row[1], row[2]): row[3:8] for row in csv.reader(text.splitlines())}

    assert files["doctor"]["babies", "stillborn"] == ["25.0", "percent", "1", "4", "no"]
    assert files["admin"]["babies", "stillborn"] == ["", "percent", "", "", "yes"]
    assert files["admin"]["severe_pressure", "answered_within_hour"][-1] == "yes"
    assert files["admin"]["caseload", "enrolled"] == ["33.33", "percent", "2", "6", "no"]
    assert "1 of 4" in pages["doctor"]
    assert "of 4" not in pages["admin"]
    for patient in march.clinic.patients.all():
        assert not any(f">{patient.name}" in page or str(patient.pk) in page for page in pages.values())
    for month in ("2025-13", "2099-01", "March", "0000-01"):
        assert client.get(reverse("monthly-report"), {"month": month}).status_code == 404


def test_a_withheld_count_cannot_be_worked_out_from_the_others():
    def shown(is_month_over=True, one_woman="", **counts):
        cases = [
            (code if code == one_woman else uuid4(), code) for code, n in counts.items() for _ in range(n)
        ]
        section = Section(
            "", "", "", shares({code: code for code in counts}, cases), is_clinical=True, adds_up=True
        )
        figures = without_small_numbers(section, is_month_over=is_month_over, women_in_care=40).figures
        return "".join(figure.code for figure in figures if not figure.is_withheld)

    assert shown(a=20, b=10, c=5) == "abc"
    assert shown(a=20, b=10, c=1) == "a"
    assert shown(a=20, b=10, c=3, d=3) == "ab"
    assert shown(a=20, b=1) == shown(a=20, b=0) == ""
    assert shown(a=20, b=10, c=9, one_woman="c") == "a"
    assert shown(a=20, b=10, c=5, is_month_over=False) == ""


def test_with_one_woman_even_the_zeros_are_withheld(clinic, patient):
    report = monthly_report(Month(clinic, patient.today.replace(day=1)), for_clinician=False)

    assert report.women == 1
    assert all(figure.is_withheld for section in report.sections for figure in section.figures)
