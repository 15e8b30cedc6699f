"""Who is asking, and the API's bearer tokens."""

from typing import Any, cast

from django.http import HttpRequest
from django.utils.translation import gettext as _
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework.authentication import TokenAuthentication
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request

from backend.accounts import second_factor
from backend.accounts.models import ApiToken, User, hash_secret


def user_of(request: HttpRequest | Request) -> User:
    """Return the user of a request that had to be signed in to get this far."""
    return cast(User, request.user)


class BearerAuthentication(TokenAuthentication):
    keyword = "Bearer"

    def authenticate_credentials(self, key: str) -> tuple[User, ApiToken]:
        token = (
            ApiToken.objects.usable().select_related("user").filter(secret_sha256=hash_secret(key)).first()
        )
        if token is None:
            raise AuthenticationFailed(_("The token is unknown, expired or revoked."))
        if second_factor.is_required_of(token.user) and not second_factor.is_set_up(token.user):
            raise AuthenticationFailed(_("Set up your second factor in the portal, then make a new token."))
        return token.user, token


class BearerScheme(OpenApiAuthenticationExtension):
    target_class = BearerAuthentication
    name = "token"
    priority = 1

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}
