"""The cases of test_permissions.py for teams, the rota and referrals."""

from datetime import time, timedelta

from django.utils import timezone

from backend.care.referrals import refer
from backend.identity import rota, teams
from tests.cast import on_shift, team_of


def rota_cases(her, spare, admin):
    clinic, now, why = her.clinic, timezone.now(), {"reason": "A slip"}
    team, hers = team_of(clinic, "Oak", spare), her.teams.get()
    closed = clinic.teams.create(name="Elm", closed_at=now)
    shift = on_shift(clinic, spare, starts_at=now + timedelta(days=9))
    who = {"user": spare, "duty": "on_duty"}
    days = who | {"weekdays": [0], "starts": time(8), "ends": time(9), "first_day": her.today + timedelta(9)}
    weekly = clinic.weeklyshifts.create(**days | {"weekdays": [1]})
    asked = clinic.places.create(user=spare, team=hers, asked_by=admin)
    return [
        ("REFER", refer, lambda _: (her, {"urgency": 3, "question": "Why?"})),
        ("MANAGE_TEAMS", teams.add_team, lambda _: (clinic, {"name": "Ash"})),
        ("MANAGE_TEAMS", teams.rename_team, lambda _: (team, {"seen_version": 0, "name": "Ash"})),
        ("MANAGE_TEAMS", teams.close_team, lambda _: (team, {})),
        ("MANAGE_TEAMS", teams.reopen_team, lambda _: (closed, {})),
        ("MANAGE_TEAMS", teams.give_place, lambda _: (clinic, hers.members()[0], team, {})),
        ("MANAGE_TEAMS", teams.end_place, lambda _: (asked, why)),
        ("APPROVE_PLACE", teams.approve_place, lambda _: (asked, {})),
        ("EDIT_ROTA", rota.add_shift, lambda _: (clinic, who | {"starts_at": now, "ends_at": None})),
        (
            "EDIT_ROTA",
            rota.add_weekly_shift,
            lambda _: (clinic, days | {"last_day": her.today + timedelta(16)}),
        ),
        ("EDIT_ROTA", rota.swap_shift, lambda _: (shift, why | {"user": None})),
        ("EDIT_ROTA", rota.withdraw_weekly_shift, lambda _: (weekly, why)),
        ("MANAGE_STAFF", rota.set_pager_number, lambda _: (clinic, spare, {"number": "200"})),
    ]
