"""Accepting an invitation."""

from typing import Any

from allauth.account.adapter import get_adapter
from django import forms
from django.conf import settings
from django.contrib import auth
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.password_validation import validate_password
from django.contrib.auth.views import redirect_to_login
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import get_language
from django.utils.translation import gettext_lazy as _
from django.views.decorators.debug import sensitive_post_parameters

from backend.accounts.models import User
from backend.identity.invitations import accept_invitation, find_invitation
from backend.identity.sign_in import mailbox_proof
from frontend.account.language import remember_language
from frontend.account.second_factor import PROOF_KEY
from frontend.account.session import enrolling
from frontend.editing import DayField, edit, posted

SESSION_KEY = "invitation"


def _password_field(label: Any, **options: Any) -> forms.CharField:
    widget = forms.PasswordInput({"autocomplete": "new-password"})
    return forms.CharField(label=label, strip=False, max_length=200, widget=widget, **options)


class AcceptForm(forms.Form):
    born_on = DayField(
        label=_("Your date of birth"), help_text=_("It makes sure that only you reach your record.")
    )
    password = _password_field(
        _("Choose a password"),
        validators=[validate_password],
        help_text=_("At least 10 characters. A few words make a good one."),
    )
    password_again = _password_field(_("The password again"))

    def __init__(self, data: Any, *, is_patient: bool, is_new: bool) -> None:
        super().__init__(data)
        if not is_patient:
            del self.fields["born_on"]
        if not is_new:
            del self.fields["password"], self.fields["password_again"]

    def clean(self) -> None:
        again = self.cleaned_data.pop("password_again", None)
        if again and self.cleaned_data.get("password", again) != again:
            self.add_error("password_again", _("The two passwords differ."))


@login_not_required
def open_link(request: HttpRequest, secret: str) -> HttpResponse:
    """Move the secret out of the address bar. Nothing is used up: mail scanners open links too."""
    response = redirect("invitation")
    invitation = find_invitation(secret)
    request.session[SESSION_KEY] = secret if invitation else ""
    if invitation and settings.LANGUAGE_COOKIE_NAME not in request.COOKIES:
        remember_language(response, invitation.language)
    return response


@login_not_required
@sensitive_post_parameters()
def accept(request: HttpRequest) -> HttpResponse:
    secret = request.session.get(SESSION_KEY, "")
    if (invitation := find_invitation(secret)) is None:
        return render(request, "account/invitation_gone.html")
    if invitation.awaits_approval:
        return render(request, "account/invitation_waiting.html", {"invitation": invitation})
    if enrolling(request):
        return redirect_to_login(request.path, "second-factor")
    if "sign_out" in request.POST:
        auth.logout(request)
        request.session[SESSION_KEY] = secret
        return redirect("invitation")
    user = request.user if isinstance(request.user, User) else None
    if user != User.objects.filter(email=invitation.email).first():
        return render(request, "account/invitation_sign_in.html", {"invitation": invitation})
    form = AcceptForm(posted(request), is_patient=invitation.patient_id is not None, is_new=user is None)

    def join() -> HttpResponse:
        member = accept_invitation(secret, user=user, language=get_language() or "", **form.cleaned_data)
        del request.session[SESSION_KEY]
        if user is None:
            get_adapter(request).login(request, member)
        request.session[PROOF_KEY] = mailbox_proof(member)
        return redirect("home")

    return edit(request, form, join, "account/invitation.html", {"invitation": invitation})
