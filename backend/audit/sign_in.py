"""Tells allauth how we work: no sign-up, and sign-ins in the audit log."""

from typing import Any

from allauth.account.adapter import DefaultAccountAdapter
from django.http import HttpRequest

from backend.accounts.models import User
from backend.audit import log


class AccountAdapter(DefaultAccountAdapter):
    def is_open_for_signup(self, request: HttpRequest) -> bool:
        return False

    def add_message(
        self, request: HttpRequest, level: int, message_template: str | None = None, *args: Any, **kwargs: Any
    ) -> None:
        if (
            message_template != "account/messages/logged_in.txt"
        ):  # It would push what is urgent down the first page.
            super().add_message(request, level, message_template, *args, **kwargs)

    def login(self, request: HttpRequest, user: User) -> None:
        super().login(request, user)
        log.record(user, "user.signed_in", user)

    def authentication_failed(self, request: HttpRequest, **credentials: Any) -> None:
        if user := User.objects.filter(email=credentials.get("email", "").lower()).first():
            log.record(None, "user.sign_in_failed", user)

    def set_password(self, user: User, password: str) -> None:
        super().set_password(user, password)
        log.record(user, "user.password_set", user)
