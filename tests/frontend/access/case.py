"""Who may use each route. test_access.py walks them all, and fails on a route that has no case.

Each other module here has the CASES of one part of the portal and, where they need more objects than the cast
gives, a function ``subjects(cast)`` that makes them.
"""

from dataclasses import dataclass

DOCTOR = {"doctor"}
PATIENT = {"patient"}
HERS = DOCTOR | PATIENT
DOCTORS = DOCTOR | {"colleague", "outside_doctor"}
PATIENTS = PATIENT | {"other_patient"}
SIGNED_IN = DOCTORS | PATIENTS | {"engineer", "admin", "outside_admin", "leaver"}
ADMINS = {"admin", "outside_admin"}
ANYONE = SIGNED_IN | {"anonymous"}


@dataclass(frozen=True)
class Case:
    allowed: set
    subject: str | None = None
    """Which subject the route's id stands for."""
    method: str = "get"
    query: str = ""
    arguments: tuple = ()
    body: dict | None = None
    """What to send as JSON."""
    refusal: int | None = None
    """What all who are not allowed get, where it is not the usual."""
    midwife: bool = True
    """A midwife of her team may use what "doctor" may, unless this is False."""
