from django.utils import timezone

from tests.frontend.twice.case import Form, Press

FORMS = [
    Form(
        "her",
        "my-glucose-entry",
        Press("Send the glucose", when="glucose_lunch_1h", glucose="2,9"),
        says="2.9 mmol/L",
    ),
    Form(
        "doctor", "patient-glucose", Press("Save", when="glucose_fasting", glucose="5.1"), says="5.1 mmol/L"
    ),
    Form(
        "doctor",
        "patient-scan",
        Press("Save", day=lambda world: str(world.patient.today), end_diastolic_flow="absent"),
        says="It has raised an alert.",
    ),
    Form(
        "doctor",
        "patient-labs",
        Press("Save", taken_at=f"{timezone.now():%Y-%m-%d}T00:00Z", alt="31", alt_unit="U/L"),
        says="31 U/L",
    ),
    Form(
        "her",
        "measurement-correct",
        Press("Save the correction", glucose="4.9"),
        says="The correction is saved.",
    ),
    Form(
        "her",
        "measurement-withdraw",
        Press("Withdraw this entry", reason="A slip"),
        says="The entry is withdrawn.",
    ),
    Form(
        "doctor",
        "measurement-move",
        Press("Move to another patient", patient=lambda world: world.reading_owner, reason="A slip"),
        says="The entry is moved.",
    ),
    Form(
        "doctor",
        "patient-allergies",
        Press("Save", allergies="none"),
        says="No known allergies",
        prepare=lambda world: _not_asked(world.patient),
    ),
    Form("doctor", "patient-consent", Press("Save", is_given="no"), says="Consent taken back"),
    Form(
        "doctor",
        "consent-withdraw",
        Press("Withdraw this entry", reason="A slip"),
        says="The entry is withdrawn.",
    ),
]


def _not_asked(her):
    type(her).objects.filter(pk=her.pk).update(has_allergies=None)
