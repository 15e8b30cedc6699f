"""What all of a unit's HTTP calls share: its key, and its rate limit."""

from contextlib import suppress
from typing import cast

from django.utils.translation import gettext as _
from rest_framework.exceptions import AuthenticationFailed, PermissionDenied
from rest_framework.request import Request
from rest_framework.views import APIView

from backend.accounts.authentication import BearerAuthentication
from devices.ingest.throttling import count_call
from devices.registry.keys import UnitKeyAuthentication
from devices.registry.models.units import Unit


class UnitView(APIView):
    authentication_classes = [UnitKeyAuthentication]

    @property
    def sender(self) -> Unit:
        return cast(Unit, self.request.auth)

    def perform_authentication(self, request: Request) -> None:
        try:
            super().perform_authentication(request)
        except AuthenticationFailed:
            with suppress(AuthenticationFailed):
                BearerAuthentication().authenticate(request)
                raise PermissionDenied(_("This call takes a unit's key, not a person's token.")) from None
            raise

    def check_throttles(self, request: Request) -> None:
        count_call(self.sender)
