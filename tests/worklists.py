from backend.clinical.caseload import Filter
from backend.clinical.worklist import Worklist


def matters_of(user, **only):
    """What the worklist shows, from the top."""
    return [matter for row in Worklist(user, Filter(**only))[:] for matter in row.matters]
