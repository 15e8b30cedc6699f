from django.utils import timezone

from backend.care.staff_notes import write_staff_note
from backend.care.tasks import add_task
from tests.frontend.access.case import DOCTOR, DOCTORS, Case

CASES = {
    "board": Case(DOCTORS),
    "board-whole": Case(DOCTORS),
    "patient-notes": Case(DOCTOR, "patient"),
    "staff-note-withdraw": Case(DOCTOR, "staff_note"),
    "task-done": Case(DOCTOR, "task", method="post"),
    "task-change": Case(DOCTOR, "task"),
    "task-cancel": Case(DOCTOR, "task"),
    "task-reopen": Case(DOCTOR, "task"),
    "task-withdraw": Case(DOCTOR, "task"),
}


def subjects(cast):
    return {
        "staff_note": write_staff_note(cast.doctor, cast.patient, text="Record daily.", is_plan=True),
        "task": add_task(
            cast.doctor, cast.patient, text="Ring her", owner=cast.doctor, due_at=timezone.now()
        ),
    }
