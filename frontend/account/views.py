from datetime import timedelta
from typing import Any
from uuid import UUID

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_POST

from backend.accounts import second_factor
from backend.accounts.authentication import user_of
from backend.accounts.models import TOKEN_LIFETIME, ApiToken
from backend.audit import log
from backend.identity import tokens
from frontend.access import memberships_of
from frontend.editing import (
    edit,
    posted,
    press,
)
from frontend.once import result_page


class TokenForm(forms.Form):
    name = forms.CharField(label=_("What it is for"), max_length=100)
    days = forms.IntegerField(
        label=_("Days until it expires"), min_value=1, max_value=365, initial=TOKEN_LIFETIME.days
    )


def account(request: HttpRequest) -> HttpResponse:
    user, form, template = user_of(request), TokenForm(posted(request)), "account/overview.html"

    def issue() -> HttpResponse:
        secret = tokens.issue_token(user, form.cleaned_data["name"], timedelta(form.cleaned_data["days"]))
        return result_page(render(request, template, context() | {"form": TokenForm(), "secret": secret}))

    def context() -> dict[str, Any]:
        return {
            "tokens": ApiToken.objects.usable().filter(user=user).order_by("created_at"),
            "memberships": memberships_of(request),
            "has_factor": second_factor.is_set_up(user),
            "needs_factor": second_factor.is_required_of(user),
            "codes_left": second_factor.recovery_codes_left(user),
        }

    return edit(request, form, issue, template, context)


@require_POST
def revoke_token(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    token = log.find(user, ApiToken.objects.filter(user=user), pk)
    return press(
        request,
        lambda: tokens.revoke_token(user, token),
        redirect("account"),
        _("The token no longer works."),
    )
