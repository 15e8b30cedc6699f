import pytest
from django.test import Client

from backend.audit.models import AuditEntry
from frontend.account.session import ACTIVE_AT_KEY
from tests.cast import PASSWORD, browser_of, code_of

POLLS = [
    {"HX-Request": "true"},
    {"Sec-Fetch-Dest": "empty"},
    {"Accept": "*/*", "Referer": "http://testserver/worklist/"},
]


def wait(browser, minutes):
    session = browser.session
    session[ACTIVE_AT_KEY] -= 60 * minutes
    session.save()


@pytest.fixture
def browser(doctor):
    browser = Client()
    browser.post("/accounts/login/", {"login": doctor.email, "password": PASSWORD})
    browser.post("/accounts/login/code/", {"code": code_of()})
    browser.get("/worklist/")
    return browser


@pytest.mark.parametrize("headers", POLLS)
def test_polling_does_not_keep_her_signed_in_and_the_next_page_says_so(browser, headers):
    wait(browser, 14)
    assert browser.get("/worklist/", headers=headers).status_code == 200
    wait(browser, 2)

    assert browser.get("/worklist/", headers=headers).status_code == 401
    assert "New alerts do not show here" in browser.get("/worklist/", follow=True).text
    assert AuditEntry.objects.filter(action="user.signed_out_idle").count() == 1


def test_opening_a_page_or_typing_does(browser):
    wait(browser, 14)
    browser.get("/patients/", headers={"Sec-Fetch-Dest": "document"})
    wait(browser, 14)
    assert browser.get("/accounts/activity/", headers=POLLS[1]).json()["left_s"] <= 60
    browser.post("/accounts/activity/", headers=POLLS[1])
    wait(browser, 14)

    assert browser.get("/worklist/").status_code == 200


def test_typing_does_not_bring_an_ended_session_back(browser):
    wait(browser, 16)

    assert browser.post("/accounts/activity/", headers=POLLS[1]).status_code == 401


def test_a_patient_is_never_signed_out_for_being_idle(patient):
    browser = browser_of(patient.user)
    wait(browser, 600)

    page = browser.get("/my/")

    assert page.status_code == 200
    assert "idle.js" not in page.text
