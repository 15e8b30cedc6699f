from datetime import timedelta

import pytest

from backend.clinics.models import MemberRole, Membership
from backend.patients.models import Patient
from tests.cast import browser_of, member


def enrol(doctor, query="", **typed):
    form = {
        "name": "Ганна  Шевчук",
        "born_on": "1991-07-02",
        "gestation": "32+4",
        "fetuses": 1,
        "language": "en",
        "care_team": [doctor.pk],
    }
    return browser_of(doctor).post(f"/patients/enrol/{query}", form | typed)


@pytest.mark.parametrize("dated_by", ["due_date", "last_period", "gestation"])
def test_each_way_of_dating_gives_the_same_pregnancy(doctor, clinic, dated_by):
    today = Patient(clinic=clinic).today
    ways = {"due_date": today + timedelta(52), "last_period": today - timedelta(228), "gestation": "32+4"}

    enrol(doctor, **{"gestation": "", dated_by: ways[dated_by]})

    patient = Patient.objects.treated_by(doctor).get()
    assert (patient.name, patient.gestation_days, patient.scheduled_from) == ("Ганна Шевчук", 228, today)
    assert patient.latest_pregnancy.changes.get().dated_by == dated_by


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ({"gestation": ""}, "Give her due date"),
        ({"gestation": "32+7"}, "0 to 6 days"),
        ({"due_date": "2020-01-01"}, "different due dates"),
        ({"gestation": "", "due_date": "2099-12-31"}, "outside 0 to 45 weeks"),
        ({"gestation": "", "due_date": "0001-01-01"}, "Check the year"),
        ({"gestation": "", "last_period": "2099-12-31"}, "last 45 weeks"),
        ({"born_on": "2099-01-01"}, "year of her birth"),
        ({"phone": "555 0100 ext. 2"}, "one phone number"),
        ({"care_team": []}, "at least one midwife or doctor"),
    ],
)
def test_bad_input_is_named_and_enrols_nobody(doctor, typed, cause):
    answer = enrol(doctor, **typed)

    assert (answer.status_code, cause in answer.text) == (400, True)
    assert not Patient.objects.exists()


def test_another_patients_address_enrols_nobody(doctor, patient):
    assert "Each needs her own" in enrol(doctor, email=patient.user.email.upper()).text
    assert Patient.objects.count() == 1


@pytest.mark.parametrize(
    "typed",
    [
        {"name": "КОВАЛЕНКО олена"},
        {"name": "Олена Бойко", "born_on": "1994-03-08"},
        {"phone": "067 123 4567"},
    ],
)
def test_a_likely_duplicate_is_enrolled_only_after_a_check(doctor, patient, typed):
    patient.phone = "+380671234567"
    patient.save()
    warning = enrol(doctor, is_another_woman="on", **typed)
    assert (warning.status_code, str(patient.pk) in warning.text) == (409, True)

    enrol(doctor, is_another_woman="on", warned_of=warning.context["mark"], **typed)

    assert Patient.objects.count() == 2


def test_of_a_colleagues_duplicate_only_her_doctor_is_named(clinic, doctor, patient):
    page = enrol(member(clinic, MemberRole.DOCTOR, "Dr Other"), name="Олена Бойко", born_on="1994-03-08").text

    assert f"in the care of {doctor.name}" in page
    assert "Коваленко" not in page
    assert str(patient.pk) not in page


def test_a_doctor_of_two_clinics_enrols_in_the_one_she_chose(doctor, outside_doctor):
    other = outside_doctor.memberships.get().clinic
    assert enrol(doctor, f"?clinic={other.pk}").status_code == 404
    Membership.objects.create(user=doctor, clinic=other, role=MemberRole.DOCTOR)

    enrol(doctor, f"?clinic={other.pk}")

    assert Patient.objects.get().clinic == other
