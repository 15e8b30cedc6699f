from backend.alerts.handling import acknowledge, close
from tests.frontend.twice.case import Form, Press


def colleague_has_it(world):
    world.patient.care_team.add(world.colleague)
    acknowledge(world.colleague, world.alert, seen_version=world.alert.version)


FORMS = [
    Form("doctor", "alert", Press("Acknowledge: I am dealing with it"), says="Melnyk has acknowledged"),
    Form("doctor", "alert", Press("Take it over"), says="Melnyk has acknowledged", prepare=colleague_has_it),
    Form(
        "doctor",
        "alert",
        Press("Close with this outcome", {"close-outcome": "advised", "close-text": "Phoned"}),
        says="The alert is closed.",
    ),
    Form(
        "doctor",
        "alert",
        Press("Hand over", {"hand-colleague": lambda world: world.colleague}),
        says="→ Dr Not On Her Team",
    ),
    Form(
        "doctor",
        "alert",
        Press("Reopen the alert", {"reopen-text": "The wrong one"}),
        says="The alert is open again.",
        prepare=lambda world: close(
            world.doctor, world.alert, seen_version=world.alert.version, outcome="seen"
        ),
    ),
    Form("admin", "clinic-rules", Press("Save", high_systolic_mmhg=135), says="The rules are saved"),
    Form("doctor", "clinic-rules", Press("Approve these levels and thresholds"), says="Approved by"),
]
