from datetime import timedelta

from backend.patients.models import Patient, Pregnancy
from tests.frontend.twice.case import Form, Press


def has_no_account(world):
    Patient.objects.filter(pk=world.patient.pk).update(user=None)


def gave_birth(world):
    ended_on = world.patient.today - timedelta(400)
    Pregnancy.objects.update(state="delivered", ended_on=ended_on, due_date=ended_on)


FORMS = [
    Form("doctor", "patients", Press("Search", words="Okafor"), says="Maya Okafor", acts=False),
    Form(
        "doctor",
        "patient-enrol",
        Press("Enrol her", name="Ada Obi", born_on="1990-01-02", gestation="30+0", email="ada@home.example"),
        says="She is enrolled",
    ),
    Form("doctor", "patient-details", Press("Save", medicines="Aspirin"), says="Saved."),
    Form("doctor", "patient-pregnancy", Press("Save", risk_factors="Diabetes"), says="Saved."),
    Form(
        "doctor", "patient-new-pregnancy", Press("Save", gestation="12+0"), says="Saved.", prepare=gave_birth
    ),
    Form("doctor", "patient-state", Press("Save", state="admitted"), says="Saved."),
    Form(
        "doctor", "patient-care-team", Press("Save", care_team=lambda world: world.colleague), says="Saved."
    ),
    Form("doctor", "patient-schedule", Press("Save", recording=7), says="Saved."),
    Form("doctor", "patient-thresholds", Press("Save", high_systolic_mmhg=135), says="Saved."),
    Form("doctor", "patient-reading", Press("Save", systolic_mmhg=175, diastolic_mmhg=112), says="Saved."),
    Form(
        "doctor",
        "patient-invite",
        Press("Send the invitation", email="olena@home.example"),
        says="Saved.",
        prepare=has_no_account,
    ),
    Form("doctor", "patient-detach-account", Press("Remove this account's access"), says="Saved."),
]
