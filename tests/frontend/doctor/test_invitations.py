import re
from datetime import date, timedelta

import pytest
from django.test import Client
from django.utils import timezone

from backend.accounts.models import User
from backend.base.errors import RefusedError
from backend.clinical.enrolment import enrol_patient
from backend.clinics.models import MemberRole
from backend.identity.invitations import accept_invitation
from backend.identity.models import MOST_WRONG_ANSWERS, Invitation
from backend.notifications.models import Notification
from backend.patients.models import Patient
from tests.cast import PASSWORD, browser_of, member, run_jobs

BORN_ON, EMAIL, CHOSEN = date(1991, 7, 2), "hanna@home.example", "her own new password"
ANSWERS = {"born_on": BORN_ON, "password": CHOSEN, "password_again": CHOSEN}


@pytest.fixture
def invited(doctor, clinic):
    due_date = timezone.localdate() + timedelta(60)
    return enrol_patient(
        doctor, clinic, name="Ганна Шевчук", born_on=BORN_ON, due_date=due_date, email="Hanna@Home.example"
    )


@pytest.fixture
def last_link(invited, mailoutbox):
    def read():
        run_jobs()
        return re.search(r"/accounts/invitation/\S+", mailoutbox[-1].body)[0]

    return read


def accept(link, browser=None, **typed):
    browser = browser or Client()
    return browser.post(browser.get(link).url, ANSWERS | typed)


def holder():
    return Patient.objects.get(name="Ганна Шевчук").user


def test_accepting_makes_her_account_and_signs_her_in_once(last_link, client, invited):
    link = last_link()

    assert accept(link, client).url == "/"

    assert client.get("/").url == "/my/"
    assert Patient.objects.owned_by(User.objects.get(email=EMAIL)).get() == invited
    assert (
        "no longer works" in accept(link, password="another password", password_again="another password").text
    )
    assert holder().check_password(CHOSEN)


def test_neither_the_mail_nor_the_page_names_her_and_the_secret_is_not_kept(last_link, client, mailoutbox):
    link = last_link()

    assert "Шевчук" not in client.get(link, follow=True).text + mailoutbox[0].body
    assert link.split("/")[-2] not in str([*Invitation.objects.values(), *Notification.objects.values()])


def test_a_stranger_at_a_mistyped_address_cannot_guess_his_way_in(last_link, doctor, invited):
    link = last_link()
    for day in range(MOST_WRONG_ANSWERS):
        assert "not the date of birth" in accept(link, born_on=date(1990, 1, day + 1)).text

    assert "no longer works" in accept(link).text
    assert not User.objects.filter(email=EMAIL).exists()
    assert "Blocked" in browser_of(doctor).get(f"/patients/{invited.pk}/record/").text


@pytest.mark.parametrize("typed", [{"password": "short", "password_again": "short"}, {"password_again": "x"}])
def test_a_weak_or_mistyped_password_uses_nothing_up(last_link, typed):
    assert accept(last_link(), **typed).status_code == 400
    assert accept(last_link()).status_code == 302


def test_an_existing_account_must_sign_in_and_keeps_its_password(last_link, client):
    owner, link = User.objects.create_user(EMAIL, "Hanna", PASSWORD), last_link()
    assert "Sign in to accept" in accept(link, client).text
    with pytest.raises(RefusedError):
        accept_invitation(link.split("/")[-2], password=CHOSEN, born_on=BORN_ON)
    assert holder() is None

    back = client.post("/accounts/login/?next=/accounts/invitation/", {"login": EMAIL, "password": PASSWORD})
    client.post(back.url, ANSWERS)

    assert holder() == owner
    assert holder().check_password(PASSWORD)


def test_whoever_is_signed_in_on_a_shared_phone_does_not_get_her_record(last_link, patient):
    sister, link = browser_of(patient.user), last_link()
    assert "you are signed in as" in accept(link, sister).text
    with pytest.raises(RefusedError):
        accept_invitation(link.split("/")[-2], user=patient.user, born_on=BORN_ON)

    sister.post(sister.post("/accounts/invitation/", {"sign_out": ""}).url, ANSWERS)

    assert holder().email == EMAIL


def test_an_expired_invitation_can_be_sent_again_and_a_revoked_one_is_dead(last_link, doctor):
    expired = last_link()
    Invitation.objects.update(expires_at=timezone.now())
    assert "no longer works" in accept(expired).text

    browser_of(doctor).post(f"/invitations/{Invitation.objects.get().pk}/resend/")
    fresh = last_link()
    assert "Accept the invitation" in Client().get(fresh, follow=True).text
    browser_of(doctor).post(f"/invitations/{Invitation.objects.pending().get().pk}/revoke/")

    assert "no longer works" in accept(fresh).text


def test_only_her_doctors_manage_her_invitation(invited, clinic):
    for role in (MemberRole.ADMIN, MemberRole.DOCTOR):
        browser = browser_of(member(clinic, role, "Someone"))
        assert browser.post(f"/invitations/{Invitation.objects.get().pk}/revoke/").status_code == 404
        assert EMAIL not in browser.get("/clinic/staff/").text


def test_a_wrong_address_is_put_right_before_or_after_it_is_accepted(last_link, doctor, invited, client):
    def invite(email):
        browser_of(doctor).post(f"/patients/{invited.pk}/invite/", {"email": email, "language": "en"})
        return last_link()

    first, second = last_link(), invite("second@home.example")
    assert "no longer works" in accept(first).text
    accept(second, client)
    wrong = holder()
    assert invite("third@home.example") == second

    version = Patient.objects.get().version
    browser_of(doctor).post(f"/patients/{invited.pk}/detach-account/", {"seen_version": version})
    accept(invite("third@home.example"))

    assert holder().email == "third@home.example"
    assert not Patient.objects.visible_to(wrong).exists()
    assert client.get("/my/").status_code == 403
