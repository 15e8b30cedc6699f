from datetime import time, timedelta

from django.utils import timezone

from backend.clinics.models import MemberRole
from tests.cast import member, on_shift, team_of
from tests.frontend.access.case import ADMINS, DOCTOR, DOCTORS, Case

RUN_A_CLINIC = DOCTORS | ADMINS
RUN_THIS_CLINIC = DOCTOR | {"colleague", "admin"}
CASES = {
    **dict.fromkeys(("rota", "shift-new", "teams", "whole-clinic"), Case(RUN_A_CLINIC)),
    "shift-swap": Case(RUN_THIS_CLINIC, "shift"),
    "weekly-shift-withdraw": Case(RUN_THIS_CLINIC, "weekly_shift"),
    "pager-number": Case(DOCTOR | {"admin"}, "membership", midwife=False),
    "team": Case(RUN_THIS_CLINIC, "team"),
    "team-name": Case(RUN_THIS_CLINIC, "team"),
    "team-close": Case(RUN_THIS_CLINIC, "team", "post"),
    "place-approve": Case(RUN_THIS_CLINIC, "place", "post"),
    "place-end": Case(RUN_THIS_CLINIC, "place"),
}


def subjects(cast):
    clinic, bank = cast.clinic, member(cast.clinic, MemberRole.MIDWIFE, "Bank Midwife")
    team, day = team_of(clinic, "Oak"), cast.patient.today + timedelta(days=30)
    times = {"weekdays": [0], "starts": time(8), "ends": time(9), "first_day": day}
    return {
        "team": team,
        "bank_midwife": bank,
        "place": clinic.places.create(team=team, user=bank, asked_by=bank),
        "shift": on_shift(clinic, bank, starts_at=timezone.now() + timedelta(days=30)),
        "weekly_shift": clinic.weeklyshifts.create(user=bank, duty="on_duty", **times),
    }
