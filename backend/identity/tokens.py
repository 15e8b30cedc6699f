"""API tokens, with the audit entries that ``accounts`` lies too low to write."""

from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from backend.accounts.models import ApiToken, User
from backend.audit import log


@transaction.atomic
def issue_token(user: User, name: str, lifetime: timedelta) -> str:
    token, secret = ApiToken.issue(user, name, lifetime)
    log.record(user, "token.issued", token)
    return secret


@transaction.atomic
def revoke_token(user: User, token: ApiToken) -> None:
    if ApiToken.objects.filter(pk=token.pk, revoked_at=None).update(revoked_at=timezone.now()):
        log.record(user, "token.revoked", token)
