from allauth.account.forms import default_token_generator
from allauth.account.utils import user_pk_to_url_str
from django.urls import reverse

from backend.accounts import second_factor
from backend.identity.invitations import invite_admin_by_hand
from backend.identity.sign_in import second_factor_path
from tests.cast import PASSWORD, TOTP_SECRET, code_of
from tests.frontend.twice.case import Form, Press

NEW = "another long password"
SIGN_IN = Press("Sign in", login=lambda world: world.doctor.email, password=PASSWORD)
CODE = {"code": lambda world: code_of()}


def invitation_link(world):
    return invite_admin_by_hand(world.clinic, email="first@clinic.example", name="First Admin")


def reset_link(world):
    world.her.refresh_from_db()
    key = default_token_generator.make_token(world.her)
    return reverse("account_reset_password_from_key", args=[user_pk_to_url_str(world.her), key])


def offer_the_known_secret(world):
    world.monkeypatch.setattr("frontend.account.second_factor.generate_totp_secret", lambda: TOTP_SECRET)


def must_set_one_up(world):
    offer_the_known_secret(world)
    second_factor.remove(world.doctor)


def her_link(world):
    return second_factor_path(world.her)


def doctors_link(world):
    return second_factor_path(world.doctor)


def give_her_one(world):
    second_factor.install(world.her)


FORMS = [
    Form(
        "anonymous",
        "account_login",
        Press("Sign in", login=lambda world: world.her.email, password=PASSWORD),
        says="Sign out",
    ),
    Form("anonymous", "account_login", SIGN_IN, Press("Sign in", CODE), says="Sign out"),
    Form("anonymous", "account_login", SIGN_IN, Press("Cancel"), says="Sign in", acts=False),
    Form("doctor", "account_logout", Press("Sign Out"), says="Sign in"),
    Form("doctor", "account", Press("Sign out"), says="Sign in"),
    Form("doctor", "account", Press("Українська"), says="Вийти"),
    Form("doctor", "account", Press("Українська"), Press("English"), says="Sign out"),
    Form("doctor", "account", Press("Make a token", name="Laptop"), says="duocor_"),
    Form("doctor", "account", Press("Revoke"), says="The token no longer works."),
    Form(
        "doctor",
        "account_change_password",
        Press("Change Password", oldpassword=PASSWORD, password1=NEW, password2=NEW),
        says="Password successfully changed",
    ),
    Form(
        "anonymous",
        "account_reset_password",
        Press("Send the link", email=lambda world: world.her.email),
        says="link",
    ),
    Form(
        "anonymous",
        reset_link,
        Press("Save", password1=NEW, password2=NEW),
        says="Password successfully changed",
    ),
    Form(
        "anonymous",
        invitation_link,
        Press("Accept the invitation", password=NEW, password_again=NEW),
        says="Turn it on",
    ),
    Form("doctor", invitation_link, Press("Sign out and go on"), says="Accept the invitation", acts=False),
    Form(
        "her",
        her_link,
        Press("Turn it on", CODE, password=PASSWORD),
        says="Recovery codes",
        prepare=offer_the_known_secret,
    ),
    Form("doctor", doctors_link, Press("Turn it on", CODE), says="Recovery codes", prepare=must_set_one_up),
    Form("her", "second-factor", Press("Send the link"), says="The link is on its way."),
    Form("doctor", doctors_link, Press("Sign out"), says="Sign in", prepare=must_set_one_up, acts=False),
    Form("doctor", "second-factor", Press("Sign out"), says="Sign in", prepare=must_set_one_up, acts=False),
    Form(
        "doctor",
        "second-factor-codes",
        Press("Make new recovery codes", password=PASSWORD),
        says="Recovery codes",
    ),
    Form(
        "her",
        "second-factor-off",
        Press("Turn the second factor off", password=PASSWORD),
        says="Saved.",
        prepare=give_her_one,
    ),
    Form(
        "admin",
        "staff-reset-factor",
        Press("Reset the second factor", password=PASSWORD),
        says="has been reset",
    ),
    Form(
        "doctor",
        "patient-reset-factor",
        Press("Reset the second factor", password=PASSWORD),
        says="has been reset",
        prepare=give_her_one,
    ),
]
