import hashlib

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.utils import timezone

from tests.backend.endings.cast import marked_discharged
from tests.frontend.access.case import DOCTOR, HERS, Case

PAGES = ("patient-birth", "birth-withdraw", "patient-discharge", "discharge-withdraw", "patient-resume-care")
CASES = {
    **{name: Case(DOCTOR, "patient") for name in PAGES},
    "discharge-letter": Case(HERS, "discharge"),
    "discharge-pdf": Case(HERS, "discharge"),
}


def subjects(cast):
    """An earlier discharge, from which she has come back."""
    file = {
        "letter_key": default_storage.save("discharges/earlier/letter.pdf", ContentFile(b"%PDF")),
        "letter_sha256": hashlib.sha256(b"%PDF").hexdigest(),
    }
    ended = {"ended_at": timezone.now(), "ended_by": cast.doctor, "ended_reason": "She has moved back"}
    return {"discharge": marked_discharged(cast.doctor, cast.patient, **file, **ended)}
