from backend.pathways.current import current_pathways
from backend.pathways.frequency import Kind
from backend.pathways.holding import still_to_run
from backend.pathways.table import PathwayCode
from backend.patients.models import Patient


def needs_glucose(patient: Patient) -> bool:
    """Whether her pages offer the form. A value that she sends is taken and judged either way."""
    if patient.is_discharged:
        return False
    is_asked = any(schedule.kind == Kind.GLUCOSE for schedule in still_to_run(patient))
    return is_asked or any(hers.code == PathwayCode.DIABETES for hers in current_pathways(patient))
