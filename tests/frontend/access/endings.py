import hashlib

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.utils import timezone

from tests.backend.endings.cast import gave_birth, marked_discharged
from tests.frontend.access.case import DOCTOR, HERS, Case

PAGES = ("patient-birth", "birth-withdraw", "patient-discharge", "discharge-withdraw", "patient-resume-care")
WAYS_BACK = ("withdraw-birth", "withdraw-discharge", "resume-care")
SEEN = {"seen_version": 1}
# The time is filled in by ``subjects``.
BIRTH = SEEN | {"mode": "assisted", "babies": [{"outcome": "live"}], "reason": "A slip"}
CASES = {
    **{name: Case(DOCTOR, "patient") for name in PAGES},
    "discharge-letter": Case(HERS, "discharge"),
    "discharge-pdf": Case(HERS, "discharge"),
    "api-ending-birth": Case(DOCTOR, "mother", "post", body=BIRTH),
    "api-ending-discharge": Case(DOCTOR, "mother", "post", body=SEEN | {"ground": "withdrew"}),
    "api-ending-discharge-letter": Case(DOCTOR, "discharged_mother"),
    **{
        f"api-ending-{name}": Case(DOCTOR, "discharged_mother", "post", body=SEEN | {"reason": "A slip"})
        for name in WAYS_BACK
    },
}


def subjects(cast):
    def mother(name):
        her = cast.clinic.patients.create(name=name, born_on=cast.patient.born_on)
        her.care_team.add(cast.doctor)
        her.teams.set(cast.patient.teams.all())
        her.pregnancies.create(due_date=her.today)
        return gave_birth(cast.doctor, her).patient

    file = {
        "letter_key": default_storage.save("discharges/earlier/letter.pdf", ContentFile(b"%PDF")),
        "letter_sha256": hashlib.sha256(b"%PDF").hexdigest(),
    }
    BIRTH.update(born_at=timezone.now().isoformat())
    came_back = {"ended_at": timezone.now(), "ended_by": cast.doctor, "ended_reason": "She has moved back"}
    return {
        "discharge": marked_discharged(cast.doctor, cast.patient, **file, **came_back),
        "mother": mother("Grace Adeyemi"),
        "discharged_mother": marked_discharged(cast.doctor, mother("Lina Haddad"), **file).patient,
    }
