"""Giving a code at sign-in, and setting a second factor up."""

from base64 import b64encode
from typing import Any

from allauth.account.adapter import get_adapter as account_adapter
from allauth.core import context, ratelimit
from allauth.mfa.adapter import get_adapter
from allauth.mfa.base.forms import AuthenticateForm
from allauth.mfa.base.views import AuthenticateView
from allauth.mfa.totp.internal.auth import generate_totp_secret, validate_totp_code
from cryptography.fernet import InvalidToken
from django import forms
from django.contrib import auth
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.views import redirect_to_login
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.http import url_has_allowed_host_and_scheme
from django.utils.translation import gettext_lazy as _

from backend.accounts import second_factor
from backend.accounts.authentication import user_of
from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import RefusedError
from backend.identity import sign_in
from frontend.account.session import enrolling
from frontend.editing import done, edit, posted, press
from frontend.once import result_page

OFFERED_KEY = "offered_secret"
PROOF_KEY = "mailbox_proof"
WRONG_CODE = _("This code is wrong, or has been used. Wait for the next one, and check your phone's clock.")


def _code_field(label: Any, **attributes: Any) -> forms.CharField:
    widget = forms.TextInput({"autocomplete": "one-time-code", "inputmode": "numeric", **attributes})
    return forms.CharField(label=label, max_length=20, widget=widget)


class CodeForm(AuthenticateForm):
    code = _code_field(_("Code"), autofocus=True)

    def clean_code(self) -> str:
        # A reset raises the epoch, and so starts the count afresh.
        limit = {"action": "wrong_code", "key": f"{self.user.pk}:{self.user.session_epoch}"}
        if not ratelimit.consume(context.request, dry_run=True, **limit):
            raise forms.ValidationError(
                _(
                    "Too many wrong codes today. Ask your clinic to reset your second factor, and change your password."
                )
            )
        try:
            return super().clean_code()
        except InvalidToken:
            raise forms.ValidationError(
                _(
                    "The server's key has changed, so it cannot check your code. "
                    "Ask your clinic to reset your second factor."
                )
            ) from None
        except forms.ValidationError as error:
            if error.code != "incorrect_code":
                raise
            ratelimit.consume(context.request, **limit)
            log.record(None, "user.wrong_code", self.user)
            raise forms.ValidationError(WRONG_CODE) from None


class CodeView(AuthenticateView):
    template_name = "account/code.html"

    def _build_forms(self) -> CodeForm:
        """allauth's own takes a POST with no code for a security key's, and we offer none."""
        self.auth_form = CodeForm(posted(self.request), user=self.stage.login.user)
        self.webauthn_form = None
        return self.auth_form


class ConfirmForm(forms.Form):
    """An open session is not enough to change how someone signs in."""

    password = forms.CharField(
        label=_("Your password"),
        strip=False,
        max_length=200,
        widget=forms.PasswordInput({"autocomplete": "current-password"}),
    )

    def __init__(self, request: HttpRequest) -> None:
        super().__init__(posted(request))
        self.request = request

    def clean_password(self) -> None:
        given = {"email": user_of(self.request).email, "password": self.cleaned_data["password"]}
        if not account_adapter(self.request).authenticate(self.request, **given):
            raise forms.ValidationError(_("This is not your password."))


class SetUpForm(ConfirmForm):
    code = _code_field(_("The code that the app shows"))
    field_order = ["code"]

    def __init__(self, request: HttpRequest, secret: str) -> None:
        super().__init__(request)
        self.secret = secret
        if enrolling(request):  # She has only just given it.
            del self.fields["password"]

    def clean_code(self) -> None:
        if not validate_totp_code(self.secret, self.cleaned_data["code"]):
            raise forms.ValidationError(WRONG_CODE)


def _offered_secret(request: HttpRequest) -> str:
    """It stays the same until it is taken: a phone may reload the page while she is in the other app."""
    try:
        return get_adapter().decrypt(request.session[OFFERED_KEY])
    except (KeyError, InvalidToken):
        secret = generate_totp_secret()
        request.session[OFFERED_KEY] = get_adapter().encrypt(secret)
        return secret


def _keep_this_session(request: HttpRequest, user: User, *, has_passed: bool) -> None:
    request.user = user
    auth.update_session_auth_hash(request, user)
    request.session[second_factor.PASSED_KEY] = has_passed


def _show_codes(request: HttpRequest, codes: list[str]) -> HttpResponse:
    onward = request.GET.get("next", "")
    is_ours = onward.startswith("/") and url_has_allowed_host_and_scheme(onward, None)
    shown = {"codes": [f"{code[:4]} {code[4:]}" for code in codes], "onward": onward if is_ours else "/"}
    return result_page(render(request, "account/recovery_codes.html", shown))


@login_not_required
def open_link(request: HttpRequest, proof: str) -> HttpResponse:
    """Move the proof out of the address bar. It counts only in this browser, and beside the password."""
    request.session[PROOF_KEY] = proof
    return redirect("second-factor")


def _confirm_mailbox(request: HttpRequest, user: User) -> HttpResponse:
    def send() -> None:
        if not ratelimit.consume(request, action="second_factor_link", key=str(user.pk)):
            raise RefusedError(
                _("Several links were sent already. Look for the mail, or try again in an hour.")
            )
        sign_in.send_second_factor_link(user)

    if "send_link" in request.POST:
        return press(request, send, redirect(request.get_full_path()), _("The link is on its way."))
    shown = {
        "email": user.email,
        "is_forced": enrolling(request) is not None,
        "had_old_link": request.session.pop(PROOF_KEY, None),
    }
    return render(request, "account/confirm_mailbox.html", shown)


@login_not_required
def set_up(request: HttpRequest) -> HttpResponse:
    user = enrolling(request) or request.user
    if not isinstance(user, User):
        return redirect_to_login(request.get_full_path())
    if "sign_out" in request.POST:
        auth.logout(request)
        return redirect("account_login")
    proof = request.session.get(PROOF_KEY, "")
    if not sign_in.may_set_up_second_factor(user, proof):
        return _confirm_mailbox(request, user)
    secret = _offered_secret(request)

    def save() -> HttpResponse:
        codes = sign_in.set_up_second_factor(user, secret, proof=proof)
        del request.session[OFFERED_KEY]
        request.session.pop(PROOF_KEY, None)
        _keep_this_session(request, user, has_passed=True)
        vars(request).pop("memberships", None)
        return _show_codes(request, codes)

    url = get_adapter().build_totp_url(user, secret)
    shown = {
        "picture": b64encode(get_adapter().build_totp_svg(url).encode()).decode(),
        "app_url": url,
        "key": " ".join(secret[start : start + 4] for start in range(0, len(secret), 4)),
        "is_forced": enrolling(request) is not None,
        "is_replacing": second_factor.is_set_up(user),
    }
    return edit(request, SetUpForm(request, secret), save, "account/set_up.html", shown)


def renew_codes(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    if not second_factor.is_set_up(user):
        return redirect("second-factor")
    words = {"title": _("Make new recovery codes"), "text": _("The old ones will no longer work.")}
    return edit(
        request,
        ConfirmForm(request),
        lambda: _show_codes(request, sign_in.renew_recovery_codes(user)),
        "account/confirm.html",
        words,
    )


def turn_off(request: HttpRequest) -> HttpResponse:
    user = user_of(request)

    def save() -> HttpResponse:
        sign_in.turn_off_second_factor(user)
        _keep_this_session(request, user, has_passed=False)
        return done(request, _("Saved."), "account")

    words = {
        "title": _("Turn the second factor off"),
        "text": _("Your password alone will then sign you in."),
    }
    return edit(request, ConfirmForm(request), save, "account/confirm.html", words)
