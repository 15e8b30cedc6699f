from backend.identity.teams import close_team
from tests.frontend.twice.case import Form, Press


def bank(world):
    return world.bank_midwife


def closed(world):
    close_team(world.admin, world.team)


FORMS = [
    Form(
        "admin",
        "rota",
        Press("Add the shifts", user=bank, weekdays=[2], repeats="on"),
        says="are on the rota",
    ),
    Form("admin", "shift-new", Press("Add the shift", user=bank, has_no_end="on"), says="is on the rota"),
    Form("admin", "shift-swap", Press("Save", user="nobody", reason="Ill"), says="The rota is changed."),
    Form(
        "admin", "weekly-shift-withdraw", Press("Stop this weekly shift", reason="Leave"), says="is changed"
    ),
    Form("admin", "pager-number", Press("Save", number="+44 7700 900123"), says="+44 7700 900123"),
    Form("admin", "teams", Press("Make the team", name="Ash"), says="Now add its members."),
    Form("doctor", "teams", Press("Approve"), says="Saved."),
    Form("admin", "team", Press("Add", user=lambda world: world.colleague), says="has been asked"),
    Form("doctor", "whole-clinic", Press("Add", user=lambda world: world.colleague), says="Saved."),
    Form("admin", "team", Press("Close the team"), says="Open the team again"),
    Form("admin", "team", Press("Open the team again"), says="Close the team", prepare=closed),
    Form("doctor", "team", Press("Approve"), says="Saved."),
    Form("admin", "team-name", Press("Save", name="Ash"), says="Saved."),
    Form("admin", "place-end", Press("Decline", reason="Another team"), says="Another team"),
    Form(
        "midwife",
        "patient-opinions",
        Press("Send the referral", urgency=2, question="Why?"),
        says="Referred to",
    ),
]
