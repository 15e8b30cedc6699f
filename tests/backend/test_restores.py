"""What a restore ends, what goes on, and who is told."""

import re
from datetime import timedelta

import pytest
import time_machine
from django.test import Client
from django.utils import timezone

from backend.accounts import second_factor
from backend.clinics.models import MemberRole
from backend.identity import backup_watch, restores
from backend.identity.emergency import take_access
from backend.identity.invitations import invite_staff, resend_invitation
from backend.identity.models import Invitation
from backend.jobs.models import BACKUP_HEARTBEAT, Heartbeat
from backend.notifications.models import Notice, Notification
from backend.patients.models import Ground, Patient
from tests.cast import PASSWORD, api_of, browser_of, code_of, member, run_jobs
from tests.devices.ingest.cast import client_of, registered

TICKS = {"staff": "on", "keys": "on", "loans": "on"}


def restore():
    restores.note_restore(timezone.now() - timedelta(hours=9))
    assert restores.finish_restore()


def signed_in(user):
    user.refresh_from_db()
    return browser_of(user)


def told(notice):
    return sorted(Notification.objects.filter(notice=notice).values_list("address", flat=True))


@pytest.fixture
def admin(clinic):
    return member(clinic, MemberRole.ADMIN, "Helen Ward")


def test_all_that_can_be_had_again_ends(clinic, admin, doctor, patient):
    browser, api = browser_of(doctor), api_of(patient.user)
    colleague = member(clinic, MemberRole.DOCTOR, "Dr Weiss")
    take_access(colleague, patient, ground=Ground.PRESENT, reason="She is here.")
    invite_staff(admin, clinic, email="new@clinic.example", name="Dr New", role=MemberRole.ENGINEER)
    second_factor.new_recovery_codes(doctor)

    restore()

    assert browser.get("/worklist/").status_code == 302
    assert api.get("/api/v1/recordings/").status_code == 401
    assert not Patient.objects.treated_by(colleague).exists()
    assert second_factor.recovery_codes_left(doctor) == 0
    assert not Invitation.objects.usable().exists()
    resend_invitation(admin, Invitation.objects.get())
    assert Invitation.objects.usable().count() == 1
    assert not restores.finish_restore()


def test_a_reset_link_from_before_ends_and_a_new_one_works(client, doctor, mailoutbox):
    def link():
        client.post("/accounts/password/reset/", {"email": doctor.email})
        run_jobs()
        return re.search(r"/accounts/password/reset/key/\S+", mailoutbox[-1].body)[0]

    old = link()
    assert Client().get(old).status_code == 302
    restore()

    assert Client().get(old).status_code == 200
    assert Client().get(link()).status_code == 302


def test_care_goes_on_and_only_staff_are_told(client, admin, doctor, patient):
    restore()

    client.post("/accounts/login/", {"login": doctor.email, "password": PASSWORD})
    client.post("/accounts/login/code/", {"code": code_of()})
    assert "data-restored" in client.get("/worklist/").text
    assert client.get(f"/patients/{patient.pk}/").status_code == 200
    assert "Finish the check" not in client.post("/restore/", TICKS).text
    hers = signed_in(patient.user).get("/", follow=True)
    assert (hers.context["user"], "data-restored" in hers.text) == (patient.user, False)
    assert told(Notice.RESTORED) == sorted([admin.email, doctor.email])


def test_an_administrator_is_asked_until_the_check_is_finished(clinic, admin, doctor, patient):
    stolen = registered(clinic, "AB-STOLEN", patient)
    thief, spare = client_of(stolen), registered(clinic, "AB-SPARE")
    client_of(spare)
    restore()
    browser = signed_in(admin)

    page = browser.get("/", follow=True).text
    assert all(words in page for words in (doctor.name, "AB-STOLEN", "data-restored"))
    assert patient.name not in page
    browser.post(f"/restore/units/{stolen.pk}/revoke-key/")
    assert thief.post("/api/v1/streams/").status_code == 401
    assert browser.post("/restore/", {"staff": "on"}).status_code == 400
    assert "data-restored" in browser.get("/clinic/staff/").text

    assert browser.post("/restore/", TICKS).status_code == 302

    assert "data-restored" not in browser.get("/", follow=True).text
    assert "Ask an engineer" in browser.post(f"/restore/units/{spare.pk}/revoke-key/", follow=True).text
    assert "data-restored" in signed_in(doctor).get("/worklist/").text
    with time_machine.travel(timezone.now() + timedelta(days=4)):
        assert "data-restored" not in signed_in(doctor).get("/worklist/").text


def test_administrators_hear_once_a_day_that_production_has_no_recent_backup(admin, doctor, settings):
    def after(hours):
        with time_machine.travel(timezone.now() + timedelta(hours=hours)):
            backup_watch.watch_backups()
            return len(told(Notice.NO_BACKUP)), "data-no-backup" in browser_of(admin).get("/clinic/").text

    assert after(48) == (0, False)
    settings.IS_PRODUCTION = True
    assert [after(0), after(25), after(26)] == [(0, True), (1, True), (1, True)]

    Heartbeat.objects.create(name=BACKUP_HEARTBEAT, at=timezone.now() + timedelta(hours=27))

    assert [after(60), after(64)] == [(1, False), (2, True)]
    assert set(told(Notice.NO_BACKUP)) == {admin.email}
