import re
import uuid
from datetime import timedelta
from io import StringIO

import pytest
from allauth.mfa.models import Authenticator
from django.core.management import CommandError, call_command
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from backend.accounts import second_factor
from backend.audit.models import AuditEntry
from backend.clinical.observations import record_reading
from backend.clinics.models import MemberRole, Membership
from backend.identity.invitations import invite_admin_by_hand
from backend.identity.sign_in import second_factor_path
from backend.notifications.models import Notification
from tests.cast import PASSWORD, TOTP_SECRET, api_of, browser_of, code_of, member, run_jobs
from tests.frontend.test_access import CASES

SET_UP, CODE, API = "/accounts/second-factor/", "/accounts/login/code/", "/api/v1/recordings/"


def sign_in(user, code=None):
    client = Client()
    client.answer = client.post("/accounts/login/", {"login": user.email, "password": PASSWORD})
    if code is not None:
        client.answer = client.post(CODE, {"code": code})
    return client


def is_in(client):
    return client.get("/accounts/").status_code == 200


def with_link(client, user):
    user.refresh_from_db()
    client.get(second_factor_path(user))
    return client


def set_up(client, **fields):
    secret = client.get(SET_UP).context["key"].replace(" ", "")
    return secret, client.post(SET_UP, {"code": code_of(secret), **fields})


@pytest.mark.parametrize("has_factor", [False, pytest.param(True, marks=pytest.mark.full)])
def test_a_password_alone_opens_no_route_that_a_stranger_cannot_open(doctor, patient, clinic, has_factor):
    for role in (MemberRole.ADMIN, MemberRole.ENGINEER):
        Membership.objects.create(user=doctor, clinic=clinic, role=role)
    record_reading(doctor, patient, systolic_mmhg=175, diastolic_mmhg=115)
    if not has_factor:
        second_factor.remove(doctor)
    browser, api = sign_in(doctor), Client() if has_factor else api_of(doctor)
    opened = []
    for name, case in CASES.items():
        if "anonymous" in case.allowed or not case.allowed or name == "second-factor":
            continue
        url = reverse(name, args=[uuid.uuid4()] if case.subject else case.arguments) + case.query
        for method in ("get", "post"):
            answer = getattr(api if url.startswith("/api/") else browser, method)(url)
            is_sent_back = answer.status_code == 302 and answer.url.startswith(("/accounts/login/?", SET_UP))
            if not is_sent_back and answer.status_code != 401:
                opened.append((name, method, answer.status_code))

    assert opened == []
    for url in (SET_UP, "/no-such-page/", "/warning-signs/"):
        assert "unanswered" not in browser.get(url, follow=True).text


def test_an_invited_admin_sets_one_up_before_anything_opens(clinic, client):
    link = invite_admin_by_hand(clinic, email="first@clinic.example", name="First")
    page = client.post(client.get(link).url, {"password": PASSWORD, "password_again": PASSWORD}, follow=True)
    assert page.request["PATH_INFO"] == SET_UP
    assert client.post(SET_UP, {"code": "abcdef"}).status_code == 400

    secret, answer = set_up(client)

    assert len(set(answer.context["codes"])) == 10
    assert client.get("/clinic/staff/").status_code == 200
    assert is_in(sign_in(clinic.members(MemberRole.ADMIN).get(), code_of(secret, 1)))


def test_setting_one_up_ends_what_the_password_alone_had_opened(doctor, mailoutbox):
    second_factor.remove(doctor)
    token = api_of(doctor)
    stranger, hers = with_link(sign_in(doctor), doctor), with_link(sign_in(doctor), doctor)
    strangers_secret = stranger.get(SET_UP).context["key"].replace(" ", "")

    set_up(hers)
    run_jobs()

    assert stranger.post(SET_UP, {"code": code_of(strangers_secret)}).url.startswith("/accounts/login/")
    assert (is_in(hers), is_in(stranger), token.get(API).status_code) == (True, False, 401)
    assert [mail.to for mail in mailoutbox] == [[doctor.email]]


@pytest.mark.parametrize("who", ["doctor", "patient"])
def test_a_first_one_takes_the_mailbox_as_well_as_the_password(doctor, patient, who, mailoutbox):
    user = doctor if who == "doctor" else patient.user
    second_factor.remove(user)
    thief = sign_in(user)
    thief.post(SET_UP, {"send_link": ""})
    run_jobs()
    (link,) = re.findall(r"/accounts/second-factor/link/\S+", mailoutbox[0].body)
    owner = Client()

    assert owner.get(link, follow=True).request["PATH_INFO"] == "/accounts/login/"
    assert "key" not in thief.post(SET_UP, {"code": code_of(), "password": PASSWORD}).context
    assert not second_factor.is_set_up(user)
    owner.post("/accounts/login/", {"login": user.email, "password": PASSWORD})
    assert len(set_up(owner, password=PASSWORD)[1].context["codes"]) == 10
    assert (mailoutbox[0].to, is_in(owner), is_in(thief)) == ([user.email], True, False)


def test_a_link_serves_one_account_once_and_for_three_hours(doctor, patient, time_machine):
    def opens(link):
        return "key" in sign_in(doctor).get(link, follow=True).context

    before_the_reset, printed = second_factor_path(doctor), StringIO()
    call_command("reset_second_factor", doctor.email, stdout=printed)
    link = printed.getvalue().split()[-1]

    assert [opens(each) for each in (before_the_reset, second_factor_path(patient.user), link)] == [
        False,
        False,
        True,
    ]
    time_machine.move_to(timezone.now() + timedelta(hours=3, minutes=1))
    assert "no longer works" in sign_in(doctor).get(link, follow=True).text


def test_a_stolen_password_cannot_flood_her_mailbox(doctor):
    second_factor.remove(doctor)
    thief = sign_in(doctor)
    for _ in range(7):
        thief.post(SET_UP, {"send_link": ""})

    assert Notification.objects.count() == 5


def test_a_code_works_once_and_an_old_one_never(doctor):
    code = code_of()

    assert [is_in(sign_in(doctor, each)) for each in (code_of(steps_ahead=-3), code, code)] == [
        False,
        True,
        False,
    ]


@pytest.mark.parametrize("fields", [{}, {"code": ""}, {"code": "٣٣٣"}, {"code": "-"}, {"credential": "{}"}])
def test_what_is_no_code_gets_the_form_again(doctor, fields):
    client = sign_in(doctor)

    assert "errorlist" in client.post(CODE, fields).text
    assert not is_in(client)


def test_guessing_codes_is_throttled_across_sign_ins(doctor):
    for _ in range(5):
        sign_in(doctor, "00000")

    assert "Too many" in sign_in(doctor, code_of()).answer.text


def test_slow_guessing_meets_a_daily_limit_which_a_reset_lifts(doctor, settings):
    settings.ACCOUNT_RATE_LIMITS = {"login_failed": "", "wrong_code": "2/d/key"}
    for _ in range(2):
        sign_in(doctor, "00000")
    assert "Too many wrong codes" in sign_in(doctor, code_of()).answer.text

    call_command("reset_second_factor", doctor.email)
    second_factor.install(doctor, TOTP_SECRET)

    assert is_in(sign_in(doctor, code_of()))


def test_a_recovery_code_works_once_and_not_after_new_ones_are_made(doctor):
    browser = browser_of(doctor)
    assert browser.post(SET_UP + "codes/", {"password": "a guess"}).status_code == 400
    codes = browser.post(SET_UP + "codes/", {"password": PASSWORD}).context["codes"]

    assert "Recovery codes left: 9." in sign_in(doctor, codes[0]).get("/worklist/").text
    assert not is_in(sign_in(doctor, codes[0]))
    browser.post(SET_UP + "codes/", {"password": PASSWORD})
    assert not is_in(sign_in(doctor, codes[1]))


def test_moving_to_a_new_phone_takes_the_password_and_keeps_tokens(doctor):
    browser, token = browser_of(doctor), api_of(doctor)
    assert set_up(browser)[1].status_code == 400

    secret, _ = set_up(browser, password=PASSWORD)

    assert [is_in(sign_in(doctor, code_of(each))) for each in (TOTP_SECRET, secret)] == [False, True]
    assert token.get(API).status_code == 200


def test_it_is_optional_for_a_patient_until_she_joins_the_staff(patient, doctor, clinic):
    browser = with_link(sign_in(patient.user), patient.user)
    set_up(browser, password=PASSWORD)
    assert not is_in(sign_in(patient.user))
    assert browser_of(doctor).post(SET_UP + "off/", {"password": PASSWORD}).status_code == 400

    browser.post(SET_UP + "off/", {"password": PASSWORD})
    patient.user.refresh_from_db()
    token = api_of(patient.user)
    assert (is_in(browser), token.get(API).status_code) == (True, 200)

    Membership.objects.create(user=patient.user, clinic=clinic, role=MemberRole.DOCTOR)
    assert (is_in(browser), token.get(API).status_code) == (False, 401)


def test_the_demo_asks_for_none(doctor, settings, tmp_path):
    second_factor.remove(doctor)
    settings.STAFF_NEED_SECOND_FACTOR = False

    assert (is_in(sign_in(doctor)), api_of(doctor).get(API).status_code) == (True, 200)


def test_an_admins_reset_ends_sessions_and_tokens_and_is_logged(admin, doctor):
    browser, token, halfway = browser_of(doctor), api_of(doctor), sign_in(doctor)
    url = f"/clinic/staff/{doctor.memberships.get().pk}/reset-second-factor/"
    assert browser_of(admin).post(url, {"password": "a guess"}).status_code == 400

    browser_of(admin).post(url, {"password": PASSWORD})

    halfway.post(CODE, {"code": code_of()})
    assert (is_in(browser), is_in(halfway)) == (False, False)
    set_up(again := with_link(sign_in(doctor), doctor))
    assert (is_in(again), token.get(API).status_code) == (True, 401)
    assert AuditEntry.objects.get(action="second_factor.reset", object_id=doctor.pk).actor == admin


def test_the_last_admin_is_reset_by_the_operator_and_not_by_herself(admin):
    browser = browser_of(admin)
    url = f"/clinic/staff/{admin.memberships.get().pk}/reset-second-factor/"
    assert browser.post(url, {"password": PASSWORD}).status_code == 400

    call_command("reset_second_factor", admin.email.upper())

    assert (is_in(browser), second_factor.is_set_up(admin)) == (False, False)
    with pytest.raises(CommandError, match="No account"):
        call_command("reset_second_factor", "nobody@clinic.example")


def test_a_doctor_resets_her_patients_but_not_a_colleagues(doctor, patient, clinic):
    second_factor.install(patient.user)
    job = Membership.objects.create(user=patient.user, clinic=clinic, role=MemberRole.ENGINEER)
    url = f"/patients/{patient.pk}/reset-second-factor/"
    assert browser_of(doctor).post(url, {"password": PASSWORD}).status_code == 400
    job.delete()

    browser_of(doctor).post(url, {"password": PASSWORD})

    assert is_in(sign_in(patient.user))


def test_secrets_are_sealed_and_outlive_a_change_of_key(clinic, settings):
    user = member(clinic, MemberRole.ENGINEER, "Taras Bondar")
    codes = second_factor.new_recovery_codes(user)
    stored = [row.data.get("secret") or row.data["seed"] for row in Authenticator.objects.all()]
    assert not any(TOTP_SECRET in text or re.fullmatch("[0-9a-f]+", text) for text in stored)
    old_key, settings.SECRET_KEY = settings.SECRET_KEY, "a new key"
    assert "key has changed" in sign_in(user, code_of()).answer.text
    with pytest.raises(CommandError, match="No known key"):
        call_command("reseal_second_factors")

    settings.SECRET_KEY_FALLBACKS = [old_key]
    assert is_in(sign_in(user, code_of()))
    call_command("reseal_second_factors")
    settings.SECRET_KEY_FALLBACKS = []

    assert is_in(sign_in(user, codes[0]))
    assert is_in(sign_in(user, code_of(steps_ahead=1)))


@pytest.mark.parametrize("url", ["/accounts/signup/", "/admin/", "/admin/login/", "/accounts/email/"])
def test_there_is_no_sign_up_and_no_admin_site(db, client, url):
    assert client.get(url).status_code == 404
