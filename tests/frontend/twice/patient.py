from datetime import timedelta

from django.utils import timezone

from tests.frontend.twice.case import Form, Press

FORMS = [
    Form(
        "her",
        "cuff-import",
        Press(
            "Show the preview",
            file=f"Date,Sys,Dia\n{timezone.now() - timedelta(days=9):%Y-%m-%d %H:%M},118,74".encode(),
        ),
        Press("Update the preview", zone="Europe/Lisbon"),
        Press("Import these readings"),
        says="Readings imported: 1.",
    ),
    Form(
        "her",
        "cuff-import-withdraw",
        Press("Withdraw this import", reason="A slip"),
        says="The import is withdrawn.",
    ),
    Form(
        "her",
        "my-reading-entry",
        Press("Send the reading", systolic_mmhg=171, diastolic_mmhg=113),
        says="171/113",
    ),
    Form("her", "my-symptoms", Press("I have none of these"), says="Your answer is saved."),
    Form(
        "her",
        "my-symptoms",
        Press("Also send this to the clinic", symptoms="bleeding"),
        says="Call your maternity unit now",
    ),
    Form(
        "her",
        "reading-correct",
        Press("Save the correction", temperature_c="36,9"),
        says="The correction is saved.",
    ),
    Form(
        "doctor",
        "symptoms-correct",
        Press("Save the correction", symptoms="leg", reason="A slip"),
        says="The correction is saved.",
    ),
    Form(
        "doctor",
        "reading-withdraw",
        Press("Withdraw this entry", reason="A slip"),
        says="The entry is withdrawn.",
    ),
    Form(
        "her",
        "symptoms-withdraw",
        Press("Withdraw this entry", reason="A slip"),
        says="The entry is withdrawn.",
    ),
    *(
        Form(
            "doctor",
            route,
            Press("Move to another patient", patient=lambda world: world.reading_owner, reason="A slip"),
            says="The entry is moved.",
        )
        for route in ("reading-move", "symptoms-move")
    ),
    Form("her", "upload", Press("Send", files=lambda world: world.edf, made="now"), says="Recording"),
]
