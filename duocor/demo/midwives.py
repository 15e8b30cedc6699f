"""The demo's midwives, with their teams and their rota.

These are written as rows, since an older demo gains them too, and its people may have lost their roles since.
"""

from datetime import timedelta

from django.utils import timezone

from backend.accounts.models import User
from backend.clinics.models import Clinic, Duty, MemberRole
from backend.identity.rota import lay_out_weekly_shifts
from duocor.demo.logins import Login, add_person, login_of, new_password
from duocor.demo.people import ROWAN, WILLOW, WOMEN

# Login, name, team, and the weekdays on which she is on duty. With no team, her shifts are for the whole clinic.
MIDWIVES = (
    ("midwife", "Ruth Osei", WILLOW, [0, 1, 2, 3, 4]),
    ("rowan_midwife", "Kateryna Lysenko", ROWAN, [0, 1, 2, 3, 4]),
    ("weekend_midwife", "Anna Fischer", None, [5, 6]),
)
MIDWIFE_OF = {team: login for login, _name, team, _weekdays in MIDWIVES}


def add_midwives(clinic: Clinic) -> Login:
    """Return the login of the one who has a password. The doctor who is on call covers the nights."""
    now, password = timezone.now(), new_password()
    yesterday = timezone.localdate(timezone=clinic.zone) - timedelta(days=1)
    doctor = clinic.members(MemberRole.DOCTOR).order_by("name").last()
    added: dict[str, User] = {}
    for login, name, team_name, weekdays in MIDWIVES:
        user = added[login] = add_person(
            login, name, clinic, MemberRole.MIDWIFE, password if login == "midwife" else None
        )
        team = clinic.teams.get_or_create(name=team_name)[0] if team_name else None
        if team:
            names = [woman.name for woman in WOMEN if woman.team == team_name]
            team.patients.add(*clinic.patients.filter(name__in=names))
        clinic.places.create(user=user, team=team, approved_by=doctor, approved_at=now)
        # It has no last day, so the periodic task keeps laying it out.
        clinic.weeklyshifts.create(
            user=user,
            team=team,
            duty=Duty.ON_DUTY,
            weekdays=weekdays,
            starts=clinic.opens_at,
            ends=clinic.closes_at,
            first_day=yesterday,
            laid_out_until=yesterday,
        )
    lay_out_weekly_shifts()
    return login_of(added["midwife"], password)
