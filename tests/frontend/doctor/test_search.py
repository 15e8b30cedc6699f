from datetime import date

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from backend.audit.models import AuditEntry
from backend.patients.models import Patient
from tests.cast import browser_of, enrolled

OLENA, MARIANA, ZOE = "Олена Коваленко", "Мар’яна Їжак", "Zoë Müller"


def add(clinic, doctor, name, born_on=date(1990, 1, 1), phone=""):
    Patient.objects.create(clinic=clinic, name=name, born_on=born_on, phone=phone).care_team.add(doctor)


def found(browser, **data):
    return [patient.name for patient in browser.post("/patients/", data).context["page"]]


@pytest.fixture
def browser(clinic, doctor, patient, outside_doctor):
    add(clinic, doctor, MARIANA, date(1988, 12, 31), "+380 (67) 123-45-67")
    add(clinic, doctor, ZOE, date(2001, 5, 4), "07700 900555")
    enrolled(outside_doctor.memberships.get().clinic, outside_doctor, "Олена Чужа")
    return browser_of(doctor)


def test_patients_are_found_by_name_phone_or_birth(browser):
    expected = {
        "ОЛЕНА": [OLENA],
        "коваленко, оле": [OLENA],
        "їЖАК мар'яна": [MARIANA],
        "muller ZOE": [ZOE],
        "067 123 45 67": [MARIANA],
        "+44 7700 900555": [ZOE],
        "45-67": [MARIANA],
        "31.12.1988": [MARIANA],
        "2001-05-04": [ZOE],
        "олена 1994": [OLENA],
        "олена їжак": [],
        "%": [],
        "31.02.1988": [],
        "a\0b": [],
    }

    assert {words: found(browser, words=words) for words in expected} == expected


def test_ukrainian_names_are_in_their_own_alphabets_order(browser, clinic, doctor):
    for name in ("Ярина", "Ірина", "Євгенія", "Жанна"):
        add(clinic, doctor, name)

    assert found(browser)[1:] == ["Євгенія", "Жанна", "Ірина", MARIANA, OLENA, "Ярина"]


def test_the_list_can_be_narrowed_by_state(browser):
    assert found(browser, show="expecting") == [OLENA]
    assert found(browser, show="no_account") == [ZOE, MARIANA]


def test_the_words_stay_out_of_links_and_the_audit_log_on_later_pages_too(browser, clinic, doctor):
    for number in range(51):
        add(clinic, doctor, f"Secretname {number:02}")

    page = browser.post("/patients/", {"words": "secretname", "page": 2})

    assert [patient.name for patient in page.context["page"]] == ["Secretname 50"]
    assert "=secretname" not in page.text
    assert not AuditEntry.objects.filter(detail_json__icontains="secretname").exists()


def test_a_longer_list_takes_no_more_queries(browser, clinic, doctor):
    def queries():
        with CaptureQueriesContext(connection) as made:
            browser.get("/patients/")
        return len(made)

    few = queries()
    for number in range(4):
        enrolled(clinic, doctor, f"Patient {number}")

    assert queries() == few
