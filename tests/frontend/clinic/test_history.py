import json

import pytest
from django.urls import reverse

from backend.base.errors import NotAllowedError
from backend.clinics import history
from backend.clinics.models import ClinicEdit, MemberRole, Membership
from backend.identity.clinic_settings import change_clinic, renew_webhook_secret
from backend.identity.edit_wording import FIELDS
from backend.identity.invitations import invite_staff
from backend.identity.names import correct_name
from backend.patients import history as patient_history
from frontend.clinic.forms import ClinicForm
from frontend.editing import VersionedForm
from tests.cast import browser_of, member, signed
from tests.frontend.doctor.test_history import words_of
from tests.frontend.html_forms import button, followed


@pytest.fixture
def admin(clinic):
    return member(clinic, MemberRole.ADMIN, "Helen Ward")


def pressed(user, url, words, **typed):
    browser = browser_of(user)
    return followed(browser, button(browser.get(url), words).send(browser, typed))


def test_every_setting_has_a_history_and_every_kept_field_has_words(clinic, patient):
    assert ClinicForm.base_fields.keys() - VersionedForm.base_fields <= history.snapshot(clinic).keys()
    assert {*history.snapshot(clinic), *patient_history.snapshot(patient)} <= FIELDS.keys()


def test_the_settings_page_shows_what_each_save_replaced(admin, doctor):
    typed = {"name": "Riverbank", "opens_at": "07:30", "open_weekdays": [0, 1], "on_call_email": doctor.email}

    shown = words_of(pressed(admin, "/clinic/", "Save", reason="Merger", **typed))

    for line in (
        "Name of the clinic: Riverside → Riverbank",
        "Opens at: 08:00 → 07:30",
        "Sat, Sun → Mon, Tue",
        f"On-call e-mail: Not given → {doctor.email}",
        "Helen Ward · Merger",
    ):
        assert line in shown
    assert len(ClinicEdit.objects.get().differences) == len(typed)


def test_no_secret_of_the_webhook_is_kept(admin, clinic):
    for version, token in enumerate(("token-one", "token-two")):
        url = f"https://me:{token}@pager.example/{token}?key={token}"
        change_clinic(admin, clinic, seen_version=version, webhook_url=url)
    renew_webhook_secret(admin, clinic)

    kept = json.dumps(list(clinic.edits.values_list("differences", flat=True)))

    assert "token" not in kept and clinic.webhook_secret not in kept
    shown = words_of(browser_of(admin).get("/clinic/"))
    for line in ("Not given → https://pager.example/…", "Paging webhook: Changed", "secret: Changed"):
        assert line in shown


def test_the_rules_page_shows_changes_and_approvals(admin, doctor, clinic):
    url = reverse("clinic-rules", args=[clinic.pk])
    pressed(admin, url, "Save", fever_c="37.5", reason="Audit", **{"level-severe_pressure": 2})

    shown = words_of(pressed(doctor, url, "Approve these levels and thresholds"))

    for line in ("(°C): 38 → 37.5", "Immediate → Within the hour", "Ward · Audit", f"Nobody → {doctor.name}"):
        assert line in shown


def test_a_name_is_corrected_and_a_signed_report_keeps_the_old(admin, doctor, patient, recording):
    report, old = signed(doctor, recording), doctor.name
    url = reverse("staff-name", args=[doctor.memberships.get().pk])

    pressed(admin, url, "Save", name="Dr Iryna Melnik", reason="Typo")
    pressed(doctor, "/accounts/name/", "Save", name="Dr Iryna  Bondar")

    shown = words_of(browser_of(admin).get(url))
    assert f"Name: {old} → Dr Iryna Melnik" in shown and "Dr Iryna Melnik → Dr Iryna Bondar" in shown
    assert "Helen Ward · Typo" in shown
    for user, url in ((doctor, f"/recordings/{recording.pk}/"), (patient.user, "/my/")):
        assert f"Signed by {report.signer_name}" in browser_of(user).get(url, follow=True).text
    assert report.signer_name == old


def test_a_name_that_changed_meanwhile_is_not_replaced_unawares(admin, doctor):
    browser = browser_of(doctor)
    save = button(browser.get("/accounts/name/"), "Save")
    correct_name(admin, doctor, seen_name=doctor.name, name="Dr First")

    conflict = save.send(browser, {"name": "Dr Second"})

    assert (conflict.status_code, "Dr First" in conflict.text) == (409, True)
    assert button(conflict, "Save").send(browser, {}).status_code == 302


def test_one_clinic_cannot_rename_someone_for_another(admin, doctor, outside_doctor):
    Membership.objects.create(
        user=doctor, clinic=outside_doctor.memberships.get().clinic, role=MemberRole.DOCTOR
    )

    with pytest.raises(NotAllowedError, match="another clinic"):
        correct_name(admin, doctor, seen_name=doctor.name, name="Dr Other")


def test_a_mistyped_invitation_is_replaced_or_else_left_as_it_was(admin, doctor, clinic):
    invite_staff(admin, clinic, email="nwe@clinic.example", name="Dr New", role=MemberRole.DOCTOR)
    url = reverse("invitation-correct", args=[clinic.invitations.get().pk])

    assert pressed(admin, url, "Send the invitation", email=doctor.email).status_code == 400
    assert clinic.invitations.pending().get().email == "nwe@clinic.example"

    pressed(admin, url, "Send the invitation", email="new@clinic.example")
    assert list(clinic.invitations.pending().values_list("email", "name")) == [
        ("new@clinic.example", "Dr New")
    ]


def test_a_role_that_was_ended_by_mistake_can_be_offered_again(admin, clinic):
    engineer = member(clinic, MemberRole.ENGINEER, "Taras Bondar")
    role = engineer.memberships.get()
    staff = pressed(admin, reverse("staff-end-role", args=[role.pk]), "End this role", reason="Moved away")
    url = reverse("staff-invite-again", args=[role.pk])
    assert url in staff.text
    assert (
        "Roles: Engineer → No role" in (shown := words_of(browser_of(admin).get(url)))
        and "Moved away" in shown
    )

    pressed(admin, url, "Send the invitation")

    assert list(clinic.invitations.usable().values_list("email", "role")) == [(engineer.email, "engineer")]
