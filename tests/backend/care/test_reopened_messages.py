import pytest

from backend.base.errors import ConflictError
from backend.care.messages import need_no_reply, reopen_message, write_to_care_team, write_to_patient
from tests.cast import browser_of
from tests.worklists import matters_of


def test_no_reply_is_needed_can_be_taken_back_but_a_reply_cannot(doctor, patient):
    note = write_to_care_team(patient, "I am bleeding.")
    need_no_reply(doctor, patient, seen_ids=[note.pk])

    reopen_message(doctor, note, reason="I misread it")

    assert [(item.row, item.due_at) for item in matters_of(doctor)] == [(note, note.due_at)]
    assert "I misread it" in browser_of(doctor).get(f"/patients/{patient.pk}/").text
    write_to_patient(doctor, patient, "Come in.", seen_ids=[note.pk])
    with pytest.raises(ConflictError):
        reopen_message(doctor, note, reason="Again")
