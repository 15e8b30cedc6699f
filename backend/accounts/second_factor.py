"""The second factor: who needs one, and how its secrets are kept. allauth makes and checks the codes."""

from base64 import urlsafe_b64encode

from allauth.mfa.adapter import DefaultMFAAdapter
from allauth.mfa.models import Authenticator
from allauth.mfa.recovery_codes.internal.auth import RecoveryCodes
from allauth.mfa.totp.internal.auth import TOTP, generate_totp_secret
from cryptography.fernet import Fernet, InvalidToken, MultiFernet
from django.conf import settings
from django.db import transaction
from django.utils.crypto import salted_hmac

from backend.accounts.models import User

# In a session whose user has given a code.
PASSED_KEY = "second_factor_passed"
_SEALED_FIELDS = {Authenticator.Type.TOTP: "secret", Authenticator.Type.RECOVERY_CODES: "seed"}


def _cipher() -> MultiFernet:
    """It seals with the first key and opens with any. Stored secrets depend on this exact derivation."""
    keys = (
        salted_hmac("duocor.second_factor", "key", secret=secret, algorithm="sha256").digest()
        for secret in (settings.SECRET_KEY, *settings.SECRET_KEY_FALLBACKS)
    )
    return MultiFernet([Fernet(urlsafe_b64encode(key)) for key in keys])


class Adapter(DefaultMFAAdapter):
    def encrypt(self, text: str) -> str:
        return _cipher().encrypt(text.encode()).decode()

    def decrypt(self, encrypted_text: str) -> str:
        return _cipher().decrypt(encrypted_text).decode()


def is_required_of(user: User) -> bool:
    return settings.STAFF_NEED_SECOND_FACTOR and user.memberships.staff().exists()


def is_set_up(user: User) -> bool:
    return Authenticator.objects.filter(user=user, type=Authenticator.Type.TOTP).exists()


@transaction.atomic
def install(user: User, secret: str = "") -> str:
    """Give her this secret, or a new one, in place of any that she has. Return it."""
    secret = secret or generate_totp_secret()
    remove(user)
    TOTP.activate(user, secret)
    return secret


def remove(user: User) -> None:
    Authenticator.objects.filter(user=user).delete()


@transaction.atomic
def new_recovery_codes(user: User) -> list[str]:
    Authenticator.objects.filter(user=user, type=Authenticator.Type.RECOVERY_CODES).delete()
    return RecoveryCodes.activate(user).get_unused_codes()


def recovery_codes_left(user: User) -> int:
    codes = Authenticator.objects.filter(user=user, type=Authenticator.Type.RECOVERY_CODES).first()
    try:
        return len(codes.wrap().get_unused_codes()) if codes else 0
    except InvalidToken:
        return 0


def key_opens_the_newest() -> bool:
    """Whether we have the server's key. Older secrets may be sealed with one that was lost."""
    secrets = Authenticator.objects.filter(type=Authenticator.Type.TOTP).order_by("pk")
    try:
        if newest := secrets.values_list("data", flat=True).last():
            _cipher().decrypt(newest["secret"])
    except InvalidToken:
        return False
    return True


@transaction.atomic
def reseal_all() -> set[User]:
    """Seal every secret with today's key. Return those whose secrets no known key opens."""
    cipher, lost = _cipher(), set()
    for authenticator in Authenticator.objects.select_for_update():
        field = _SEALED_FIELDS[authenticator.type]
        try:
            authenticator.data[field] = cipher.rotate(authenticator.data[field]).decode()
        except InvalidToken:
            lost.add(authenticator.user)
        else:
            authenticator.save(update_fields=["data"])
    return lost
