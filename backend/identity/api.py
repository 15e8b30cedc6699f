"""No call makes a token: only the account page does, so one that leaks cannot outlive its expiry."""

from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers, status
from rest_framework.request import Request
from rest_framework.response import Response

from backend.accounts.authentication import user_of
from backend.accounts.models import ApiToken
from backend.audit import log
from backend.base.api import answers
from backend.base.api_views import ApiViewSet
from backend.identity.tokens import revoke_token


class TokenSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    name = serializers.CharField()
    created_at = serializers.DateTimeField()
    expires_at = serializers.DateTimeField()
    is_this_one = serializers.SerializerMethodField(help_text="This call was made with it.")

    def get_is_this_one(self, token: ApiToken) -> bool:
        return token == self.context["request"].auth


class TokenViewSet(ApiViewSet):
    queryset = ApiToken.objects.none()
    serializer_class = TokenSerializer

    @extend_schema(responses=answers({200: TokenSerializer(many=True)}))
    def list(self, request: Request) -> Response:
        """Your tokens that still work, without their secrets. A new one is made on your account page."""
        page = self.paginate_queryset(ApiToken.objects.usable().filter(user=user_of(request)))
        return self.get_paginated_response(self.get_serializer(page, many=True).data)

    @extend_schema(responses=answers({204: None}))
    def destroy(self, request: Request, pk: UUID) -> Response:
        """Revoke one of your tokens, at once and for good."""
        user = user_of(request)
        revoke_token(user, log.find(user, ApiToken.objects.filter(user=user), pk))
        return Response(status=status.HTTP_204_NO_CONTENT)
