"""Changes to how a person signs in, and what allauth is told of our ways."""

from typing import Any
from urllib.parse import urlsplit

from allauth.account.adapter import DefaultAccountAdapter
from allauth.account.authentication import get_authentication_records
from django.conf import settings
from django.contrib import messages
from django.core import signing
from django.db import transaction
from django.http import HttpRequest
from django.utils import translation
from django.utils.translation import gettext as _

from backend.accounts import second_factor
from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.clinics.models import Clinic
from backend.notifications.models import Notice
from backend.notifications.notify import notify_address
from backend.patients.models import Patient
from backend.patients.permissions import Action, lock_for, require


def _mail(user: User, notice: Notice, path: str = "/accounts/") -> None:
    # Every account began with an invitation, so it has a membership, if only an ended one.
    if membership := user.memberships.order_by("created_at").last():
        language = user.language or translation.get_language()
        notify_address(membership.clinic, user.email, notice, path, language=language)


def _lock(user: User) -> None:
    """Refuse a request that was under way while her sessions were ended."""
    if User.objects.select_for_update(no_key=True).get(pk=user.pk).session_epoch != user.session_epoch:
        raise ConflictError(_("Someone else has changed this meanwhile. Read what is new, then try again."))


def _proof_signer(user: User) -> signing.TimestampSigner:
    """A proof ends with her sessions or her password, and so once a second factor is set up."""
    return signing.TimestampSigner(salt=f"duocor.mailbox:{user.get_session_auth_hash()}")


def mailbox_proof(user: User) -> str:
    """Give this only to someone who has opened a link that was mailed to the user, or put it in such a link."""
    return _proof_signer(user).sign(user.pk.hex)


def second_factor_path(user: User) -> str:
    return f"/accounts/second-factor/link/{mailbox_proof(user)}/"


def may_set_up_second_factor(user: User, proof: str) -> bool:
    """Whoever had stolen a password could otherwise enrol a phone of their own. The demo sends no mail."""
    if settings.IS_DEMO or second_factor.is_set_up(user):
        return True
    try:
        return _proof_signer(user).unsign(proof, max_age=settings.PASSWORD_RESET_TIMEOUT) == user.pk.hex
    except signing.BadSignature:
        return False


@transaction.atomic
def send_second_factor_link(user: User) -> None:
    _mail(user, Notice.SECOND_FACTOR_LINK, second_factor_path(user))
    log.record(user, "second_factor.link_asked", user)


@transaction.atomic
def set_up_second_factor(user: User, secret: str, *, proof: str = "") -> list[str]:
    """Return her recovery codes. All her sessions end, and so does any token that a password alone could make."""
    _lock(user)
    if not may_set_up_second_factor(user, proof):
        raise RefusedError(_("That link no longer works. Ask for a new one."))
    if not second_factor.is_set_up(user):
        user.revoke_tokens()
    second_factor.install(user, secret)
    codes = second_factor.new_recovery_codes(user)
    user.end_sessions()
    _mail(user, Notice.SIGN_IN_CHANGED)
    log.record(user, "second_factor.set_up", user)
    return codes


@transaction.atomic
def renew_recovery_codes(user: User) -> list[str]:
    _lock(user)
    codes = second_factor.new_recovery_codes(user)
    _mail(user, Notice.SIGN_IN_CHANGED)
    log.record(user, "second_factor.codes_renewed", user)
    return codes


@transaction.atomic
def turn_off_second_factor(user: User) -> None:
    _lock(user)
    if second_factor.is_required_of(user):
        raise RefusedError(_("Staff must have a second factor."))
    second_factor.remove(user)
    user.end_sessions()
    _mail(user, Notice.SIGN_IN_CHANGED)
    log.record(user, "second_factor.turned_off", user)


@transaction.atomic
def reset_second_factor(actor: User | None, user: User) -> None:
    """For a lost phone. The actor is None for the server's operator. Her password and mailbox are still needed."""
    require(actor, Action.MANAGE_STAFF, Clinic.objects.filter(memberships__in=user.memberships.staff()))
    if actor == user:
        raise RefusedError(_("Another administrator, or the server's operator, must do this for you."))
    _reset(actor, user)


def _reset(actor: User | None, user: User) -> None:
    user.end_sessions()
    user.revoke_tokens()
    second_factor.remove(user)
    _mail(user, Notice.SIGN_IN_CHANGED)
    log.record(actor, "second_factor.reset", user)


@transaction.atomic
def reset_patients_second_factor(doctor: User, patient: Patient) -> None:
    """An administrator does not know the patients, so this falls to a doctor."""
    patient = lock_for(doctor, Action.MANAGE_PATIENT_ACCOUNT, patient)
    if patient.user is None:
        raise ConflictError(_("The patient has no account."))
    if patient.user.memberships.staff().exists():
        raise RefusedError(_("The patient is also a member of staff, so an administrator must do this."))
    _reset(doctor, patient.user)


class AccountAdapter(DefaultAccountAdapter):
    def is_open_for_signup(self, request: HttpRequest) -> bool:
        return False

    def add_message(
        self, request: HttpRequest, level: int, message_template: str | None = None, *args: Any, **kwargs: Any
    ) -> None:
        # That one would push what is urgent down the first page.
        if message_template != "account/messages/logged_in.txt":
            super().add_message(request, level, message_template, *args, **kwargs)

    def login(self, request: HttpRequest, user: User) -> None:
        steps = get_authentication_records(request, user)
        factor = steps[-1].get("type") if steps and steps[-1]["method"] == "mfa" else None
        super().login(request, user)
        request.session[second_factor.PASSED_KEY] = factor is not None
        if factor == "recovery_codes":
            text = _(
                "Recovery codes left: %(count)d. If your phone is lost, set up a new one on your account page."
            )
            messages.warning(request, text % {"count": second_factor.recovery_codes_left(user)})
        log.record(user, "user.signed_in", user, factor=factor)

    def logout(self, request: HttpRequest) -> None:
        if isinstance(user := request.user, User):
            super().logout(request)
            log.record(user, "user.signed_out", user)

    def authentication_failed(self, request: HttpRequest, **credentials: Any) -> None:
        if user := User.objects.filter(email=credentials.get("email", "").lower()).first():
            log.record(None, "user.sign_in_failed", user)

    def _get_login_attempts_cache_key(self, request: HttpRequest, **credentials: Any) -> str:
        """allauth's own holds the Host header, so each other name or port would give a fresh count."""
        return credentials.get("email", "").lower()

    def set_password(self, user: User, password: str) -> None:
        user.set_password(password)
        user.save(update_fields=["password"])
        if not self.request.user.is_authenticated:  # By a mailed link: the old one may have been stolen.
            user.revoke_tokens()
        log.record(user, "user.password_set", user)

    @transaction.atomic
    def send_password_reset_mail(self, user: User, email: str, context: dict[str, Any]) -> None:
        """By the queue: a slow or dead mail server would otherwise tell which addresses have an account."""
        _mail(user, Notice.PASSWORD_RESET, urlsplit(context["password_reset_url"]).path)
        log.record(None, "user.password_reset_asked", user)
