from backend.identity.emergency import review_access, take_access
from backend.patients.models import Verdict
from tests.frontend.twice.case import Form, Press

FIND = Press("Find her", name="Олена", born_on="1994-03-08")
OPEN = Press("Open her record", ground="present", reason="Bleeding")


def was_not_justified(world):
    review_access(world.doctor, world.emergency_access, Verdict.NOT_JUSTIFIED)


def asks_again(world):
    was_not_justified(world)
    take_access(world.colleague, world.patient, ground="present", reason="Bleeding")


FORMS = [
    Form("doctor", "new-doctors", Press("Approve"), says="Approved."),
    Form("doctor", "new-doctors", Press("Decline"), says="Declined."),
    Form("doctor", "emergency-reviews", Press("Allow access"), says="Saved.", prepare=asks_again),
    Form("doctor", "emergency-reviews", Press("Refuse access"), says="Saved.", prepare=asks_again),
    Form("colleague", "emergency-access", FIND, OPEN, says="Emergency access, which will be reviewed."),
    Form(
        "colleague",
        "emergency-access",
        FIND,
        OPEN,
        Press("End it now"),
        says="The emergency access has ended.",
    ),
    Form("doctor", "emergency-reviews", Press("Justified"), says="Saved."),
    Form("admin", "emergency-reviews", Press("Not justified"), says="Saved."),
]
