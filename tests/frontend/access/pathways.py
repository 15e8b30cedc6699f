from backend.pathways.choosing import start_pathway
from tests.frontend.access.case import DOCTOR, HERS, Case

CLINICIANS = DOCTOR | {"colleague"}
CASES = {
    "patient-flowsheet": Case(DOCTOR, "patient"),
    "patient-pathway-start": Case(DOCTOR, "patient"),
    **{f"pathway-{part}": Case(DOCTOR, "pathway") for part in ("schedule", "end", "withdraw")},
    "clinic-pathways": Case(CLINICIANS | {"admin"}, "clinic"),
    "clinic-pathways-approve": Case(CLINICIANS, "clinic", "post", midwife=False),
    "clinic-pathway-adjust": Case({"admin"}, "clinic", query="?pathway=diabetes"),
    "fhir-careplan": Case(HERS, "pathway"),
}


def subjects(cast):
    pathway = start_pathway(cast.doctor, cast.patient, code="growth_restriction")
    cast.patient.refresh_from_db()
    return {"pathway": pathway}
