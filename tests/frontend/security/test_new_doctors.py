import re

import pytest
from django.core.management import CommandError, call_command
from django.test import Client
from django.utils import timezone

from backend.base.errors import ConflictError
from backend.clinics.models import MemberRole, Membership
from backend.identity.invitations import accept_invitation, invite_staff, resend_invitation
from backend.identity.staff import end_role, give_role
from tests.cast import PASSWORD, browser_of, member, run_jobs

NEW = "new@clinic.example"


@pytest.fixture
def admin(clinic):
    return member(clinic, MemberRole.ADMIN, "Admin")


@pytest.fixture
def links(mailoutbox):
    def sent_to(address):
        run_jobs()
        bodies = " ".join(mail.body for mail in mailoutbox if mail.to == [address])
        return re.findall(r"/accounts/invitation/\S+", bodies)

    return sent_to


def invite(admin, clinic, email=NEW):
    return invite_staff(admin, clinic, email=email, name="Dr New", role=MemberRole.DOCTOR)


def accept(link):
    client = Client()
    return client.post(client.get(link).url, {"password": PASSWORD, "password_again": PASSWORD})


def decide(doctor, invitation, button):
    return browser_of(doctor).post(f"/new-doctors/{invitation.pk}/", {button: ""}, follow=True)


def is_doctor(clinic, email=NEW):
    return clinic.members(MemberRole.DOCTOR).filter(email=email).exists()


def test_a_new_doctors_link_goes_out_only_once_a_doctor_approves(admin, clinic, doctor, links, mailoutbox):
    invitation = invite(admin, clinic)

    assert links(NEW) == []
    assert [mail.to for mail in mailoutbox] == [[doctor.email]]
    assert "New doctors and midwives who await your approval: 1" in browser_of(doctor).get("/worklist/").text
    assert "Awaits a doctor’s approval" in browser_of(admin).get("/clinic/staff/").text
    assert decide(admin, invitation, "approve").status_code == 404

    decide(doctor, invitation, "approve")
    resend_invitation(admin, invitation)
    accept(links(NEW)[-1])

    assert is_doctor(clinic)


def test_an_approval_can_be_taken_back_and_is_not_carried_to_another_address(admin, clinic, doctor, links):
    invitation = invite(admin, clinic)
    decide(doctor, invitation, "approve")
    corrected = {"email": "mine@home.example", "name": "Dr New", "role": "doctor", "language": "en"}
    browser_of(admin).post(f"/invitations/{invitation.pk}/correct/", corrected)
    assert links("mine@home.example") == []

    second = clinic.invitations.pending().get()
    decide(doctor, second, "approve")
    decide(doctor, second, "decline")

    assert "no longer works" in accept(links("mine@home.example")[0]).text


def test_the_first_doctor_needs_nobody_but_a_link_kept_from_that_time_does(admin, clinic, links):
    invite(admin, clinic), invite(admin, clinic, "kept@home.example")
    accept(links(NEW)[0])
    (kept,) = links("kept@home.example")

    assert "must approve your invitation" in accept(kept).text
    with pytest.raises(ConflictError):
        accept_invitation(kept.split("/")[-2], password=PASSWORD)
    assert (is_doctor(clinic), is_doctor(clinic, "kept@home.example")) == (True, False)


def test_another_role_is_no_way_round(admin, clinic, doctor, links):
    second_mailbox = member(clinic, MemberRole.ENGINEER, "Engineer")

    invitation = give_role(admin, clinic, second_mailbox, MemberRole.DOCTOR)

    assert not is_doctor(clinic, second_mailbox.email)
    decide(doctor, invitation, "approve")
    browser = browser_of(second_mailbox)
    browser.post(browser.get(links(second_mailbox.email)[0]).url)
    assert is_doctor(clinic, second_mailbox.email)


def test_with_every_doctor_gone_it_falls_to_the_operator(admin, clinic, doctor, links):
    doctor.memberships.update(ended_at=timezone.now())
    invite(admin, clinic)
    assert links(NEW) == []

    call_command("approve_doctor", NEW, clinic=clinic.name)

    assert len(links(NEW)) == 1
    with pytest.raises(CommandError):
        call_command("approve_doctor", NEW, clinic=clinic.name)


def test_an_administrator_who_is_a_doctor_approves_her_own_only_while_she_is_the_only_one(
    admin, clinic, links
):
    Membership.objects.create(user=admin, clinic=clinic, role=MemberRole.DOCTOR)
    invite(admin, clinic)
    accept(links(NEW)[0])

    second = invite(admin, clinic, "mine@home.example")

    assert "another doctor must approve" in decide(admin, second, "approve").text
    assert (is_doctor(clinic), links("mine@home.example")) == (True, [])


def test_an_approval_ends_with_the_role_of_the_doctor_who_gave_it(admin, clinic, doctor, links):
    decide(doctor, invite(admin, clinic), "approve")

    end_role(admin, doctor.memberships.get())

    assert "no longer works" in accept(links(NEW)[0]).text
