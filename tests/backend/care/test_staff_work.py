from datetime import timedelta

import pytest
from django.utils import timezone

from backend.base.errors import ConflictError, RefusedError, UnlikelyError
from backend.care import tasks
from backend.care.staff_notes import withdraw_staff_note, write_staff_note
from backend.clinical.care_plans import care_plans
from backend.clinics.models import MemberRole
from backend.export.archive import archive_of
from backend.identity.staff import end_role
from backend.notifications.models import Notice, Notification
from backend.patients.models import Patient
from tests.cast import api_of, browser_of, member
from tests.worklists import matters_of


def later(**length):
    return timezone.now() + timedelta(**length)


@pytest.fixture
def colleague(clinic):
    return member(clinic, MemberRole.MIDWIFE, "Ruth Colleague")


def test_a_task_is_on_the_worklist_from_a_shift_before_it_is_due_until_it_is_closed(
    doctor, patient, time_machine
):
    task = tasks.add_task(doctor, patient, text="Chase the scan", owner=doctor, due_at=later(hours=20))
    assert matters_of(doctor) == []
    time_machine.move_to(later(hours=9))

    for ending in ("done", "cancelled"):
        assert [(matter.row, matter.due_at) for matter in matters_of(doctor)] == [(task, task.due_at)]
        tasks.close_task(doctor, task, ending=ending, reason="It came")
        assert matters_of(doctor) == []
        with pytest.raises(ConflictError):
            tasks.close_task(doctor, task, ending="done")
        tasks.reopen_task(doctor, task, reason="A slip")
    tasks.withdraw_task(doctor, task, reason="Another woman's")

    assert [change.kind for change in task.changes.all()] == ["done", "reopened", "cancelled", "reopened"]
    assert matters_of(doctor) == []
    with pytest.raises(ConflictError):
        tasks.reopen_task(doctor, task, reason="Again")


def test_a_slip_in_a_task_is_queried_or_refused(doctor, outside_doctor, patient):
    sound = {"text": "Ring her", "owner": doctor, "due_at": later(hours=1)}
    for slip, error in (
        ({"due_at": later(days=-1)}, UnlikelyError),
        ({"due_at": later(days=31)}, UnlikelyError),
        ({"due_at": later(days=365), "confirmed": True}, RefusedError),
        ({"owner": outside_doctor}, RefusedError),
        ({"owner": patient.user}, RefusedError),
        ({"text": " "}, RefusedError),
    ):
        with pytest.raises(error):
            tasks.add_task(doctor, patient, **sound | slip)
    assert not patient.tasks.exists()


def test_a_task_opens_her_record_to_its_owner_and_passes_on_when_the_owner_leaves(
    clinic, doctor, colleague, patient, time_machine
):
    task = tasks.add_task(doctor, patient, text="Ring her", owner=doctor, due_at=later(minutes=5))
    time_machine.move_to(later(days=1))
    as_shown = task.due_at.replace(second=0, microsecond=0)

    tasks.change_task(doctor, task, seen_version=0, owner=colleague, due_at=as_shown)

    assert [matter.row for matter in matters_of(colleague, whose="mine")] == [task]
    assert Notification.objects.get(notice=Notice.WORK).address == colleague.email
    admin, role = member(clinic, MemberRole.ADMIN, "Helen"), colleague.memberships.get()
    with pytest.raises(RefusedError):
        end_role(admin, role, successor=None)
    end_role(admin, role, successor=doctor)
    assert patient.tasks.open().get().owner == doctor
    assert [change.previous_owner for change in task.changes.all()] == [doctor, colleague]
    assert not Patient.objects.treated_by(colleague)


def test_withdrawing_her_plan_brings_back_the_one_before(doctor, patient):
    first, second = (write_staff_note(doctor, patient, text=text, is_plan=True) for text in "AB")
    assert care_plans([patient])[patient.pk].note == second

    withdraw_staff_note(doctor, second, reason="Another woman's")

    assert care_plans([patient])[patient.pk].note == first
    assert "Reason: Another woman" in browser_of(doctor).get(f"/patients/{patient.pk}/").text


def test_the_words_of_notes_and_tasks_never_reach_her(doctor, patient, monkeypatch):
    write_staff_note(doctor, patient, text="Unsafe at home", is_plan=True)
    task = tasks.add_task(doctor, patient, text="Unsafe: refer", owner=doctor, due_at=later(hours=1))
    tasks.close_task(doctor, task, ending="cancelled", reason="Unsafe to ring")
    monkeypatch.setattr(
        "backend.export.archive.zipped", lambda files: {name: b"".join(c) for name, c in files}
    )
    browser = browser_of(patient.user)

    files = archive_of(patient, lambda share: None).chunks
    pages = [
        browser.get(url).text for url in ("/my/", "/my/messages/", "/my/care/", f"/my/{patient.pk}/summary/")
    ]
    pages.append(api_of(patient.user).get(f"/api/fhir/Patient/{patient.pk}/$everything").text)

    assert not any("Unsafe" in page for page in pages) and not any(
        b"Unsafe" in file for file in files.values()
    )
    assert doctor.name.encode() in files["tables/staff_notes.csv"]
    assert b"ask your clinic" in files["README.txt"]
    assert not Notification.objects.exists()
