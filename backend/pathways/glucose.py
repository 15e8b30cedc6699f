from backend.pathways.current import current_pathways
from backend.pathways.table import PathwayCode
from backend.patients.models import Patient


def needs_glucose(patient: Patient) -> bool:
    """Whether her pages offer the form. A value that she sends is taken and judged either way."""
    return any(hers.code == PathwayCode.DIABETES for hers in current_pathways(patient))
