from backend.care.tasks import close_task
from tests.frontend.twice.care import in_days
from tests.frontend.twice.case import Form, Press

FORMS = [
    Form(
        "doctor", "patient-notes", Press("Save the note", {"note-text": "Anxious"}), says="The note is saved."
    ),
    Form(
        "doctor",
        "patient-notes",
        Press("Add the task", {"task-text": "Chase the bloods", "task-due_at": in_days(2)}),
        says="The task is added.",
    ),
    Form("doctor", "patient-notes", Press("Mark as done"), says="The task is done."),
    Form(
        "doctor",
        "staff-note-withdraw",
        Press("Withdraw the note", reason="Not hers"),
        says="note is withdrawn",
    ),
    Form("doctor", "task-change", Press("Save", owner=lambda world: world.colleague), says="Owner before"),
    Form("doctor", "task-cancel", Press("Cancel the task", reason="She came"), says="The task is cancelled."),
    Form("doctor", "task-withdraw", Press("Withdraw the task", reason="Not hers"), says="task is withdrawn"),
    Form(
        "doctor",
        "task-reopen",
        Press("Open the task again", reason="A slip"),
        says="The task is open again.",
        prepare=lambda world: close_task(world.doctor, world.task, ending="done"),
    ),
]
