from datetime import timedelta

from django.urls import reverse
from django.utils import timezone

from tests.backend.endings.cast import gave_birth, marked_discharged
from tests.cast import enrolled
from tests.frontend.twice.case import Form, Press


def has_given_birth(world):
    gave_birth(world.doctor, world.patient)


def is_discharged(world):
    marked_discharged(world.doctor, world.patient)


def discharge_with_nothing_open(world):
    return reverse("patient-discharge", args=[enrolled(world.clinic, world.doctor, "Ada Obi").pk])


def yesterday(world):
    return f"{timezone.now() - timedelta(days=1):%Y-%m-%d}T12:00"


FORMS = [
    Form(
        "doctor",
        "patient-birth",
        Press("Save", born_at=yesterday, mode="vaginal", outcome_1="live", weight_g_1=2100),
        says="The birth is saved.",
    ),
    Form(
        "doctor",
        "birth-withdraw",
        Press("Withdraw the birth", reason="Another woman's"),
        says="The birth is withdrawn.",
        prepare=has_given_birth,
    ),
    Form(
        "doctor",
        discharge_with_nothing_open,
        Press("Discharge her and write the letter", ground="withdrew"),
        says="She is discharged",
    ),
    *(
        Form(
            "doctor", page, Press(button, reason="A slip"), says="She is in care again", prepare=is_discharged
        )
        for page, button in (
            ("discharge-withdraw", "Withdraw the discharge"),
            ("patient-resume-care", "Take her back into care"),
        )
    ),
]
