"""The demo's accounts, each known by a short name such as "doctor"."""

import secrets

from django.conf import settings

from backend.accounts.models import ApiToken, User
from backend.clinics.models import Clinic, MemberRole, Membership
from backend.patients.models import Patient

Login = dict[str, str]
"""One of the users in demo.json."""


def email_of(login: str) -> str:
    return f"{login.replace('_', '.')}@{settings.DEMO_DOMAIN}"


def has_account(login: str) -> bool:
    return User.objects.filter(email=email_of(login)).exists()


def user_called(login: str) -> User:
    return User.objects.get(email=email_of(login))


def patient_called(login: str) -> Patient:
    return Patient.objects.get(user__email=email_of(login))


def new_password() -> str:
    return secrets.token_urlsafe(12)


def add_person(login: str, name: str, clinic: Clinic, role: MemberRole, password: str | None = None) -> User:
    user = User.objects.create_user(email_of(login), name, password)
    Membership.objects.create(user=user, clinic=clinic, role=role)
    return user


def login_of(user: User, password: str) -> Login:
    return {"email": user.email, "password": password, "token": ApiToken.issue(user, "demo")[1]}
