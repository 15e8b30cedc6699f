"""Finds out whose credentials a request shows, to choose its lane. The views still check every request."""

import asyncio
import time
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from enum import Enum, auto
from typing import NamedTuple

from django.conf import settings
from django.contrib.auth import SESSION_KEY
from django.contrib.sessions.models import Session
from django.db import Error as DatabaseError
from django.db import connection
from django.http import HttpRequest
from django.utils import timezone

from backend.accounts.models import ApiToken, hash_secret
from backend.alerts.models import Alert
from devices.registry.models import Unit

REMEMBERED_S = 60
SILENT_AFTER_S = 2.0
LONGEST_SECRET = 200


class Kind(Enum):
    SESSION = auto()
    TOKEN = auto()
    UNIT_KEY = auto()
    EMERGENCY = auto()
    """Nobody shows this. A patient has it while an immediate alert of hers is open, and its key is the owner."""


class Credential(NamedTuple):
    kind: Kind
    key: str
    """As the database holds it."""


class NoDatabaseError(Exception):
    pass


def credential_of(request: HttpRequest, *, is_for_units: bool) -> Credential | None:
    if not request.path.startswith("/api/"):
        key = request.COOKIES.get(settings.SESSION_COOKIE_NAME, "")
        return Credential(Kind.SESSION, key) if key.isalnum() and len(key) <= LONGEST_SECRET else None
    match request.META.get("HTTP_AUTHORIZATION", "").split():
        case [scheme, secret] if scheme.lower() == "bearer" and len(secret) <= LONGEST_SECRET:
            return Credential(Kind.UNIT_KEY if is_for_units else Kind.TOKEN, hash_secret(secret))
    return None


def address_of(request: HttpRequest) -> str:
    proxies = settings.ALLAUTH_TRUSTED_PROXY_COUNT
    forwarded = request.META.get("HTTP_X_FORWARDED_FOR", "").split(",")
    return (forwarded[-proxies].strip() if 0 < proxies <= len(forwarded) else "") or request.META[
        "REMOTE_ADDR"
    ]


def owners_of(credentials: Collection[Credential]) -> dict[Credential, str]:
    keys = {kind: [one.key for one in credentials if one.kind is kind] for kind in Kind}
    owners = {}
    if keys[Kind.SESSION]:
        for session in Session.objects.filter(pk__in=keys[Kind.SESSION], expire_date__gt=timezone.now()):
            if user_id := session.get_decoded().get(SESSION_KEY):
                owners[Credential(Kind.SESSION, session.pk)] = f"user {user_id}"
    if keys[Kind.TOKEN]:
        tokens = ApiToken.objects.usable().filter(secret_sha256__in=keys[Kind.TOKEN])
        for key, user_id in tokens.values_list("secret_sha256", "user"):
            owners[Credential(Kind.TOKEN, key)] = f"user {user_id}"
    if keys[Kind.UNIT_KEY]:
        units = Unit.objects.filter(key_sha256__in=keys[Kind.UNIT_KEY])
        for unit_key, unit_id in units.values_list("key_sha256", "pk"):
            owners[Credential(Kind.UNIT_KEY, str(unit_key))] = f"unit {unit_id}"
    if keys[Kind.EMERGENCY]:
        user_ids = [owner.removeprefix("user ") for owner in keys[Kind.EMERGENCY]]
        alerts = Alert.objects.calling_her_now().filter(patient__user__in=user_ids)
        for user_id in alerts.values_list("patient__user", flat=True):
            owners[Credential(Kind.EMERGENCY, f"user {user_id}")] = f"user {user_id}"
    return owners


def _look_up(credentials: Collection[Credential]) -> dict[Credential, str] | None:
    for _attempt in range(2):  # The first may only find that the database was restarted.
        try:
            with connection.cursor() as cursor:
                cursor.execute("SELECT 1")
            return owners_of(credentials)
        except DatabaseError:
            connection.close()
    return None


class Callers:
    """All that wait are looked up together, so a flood of made-up tokens makes no queue before a real one."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._known: dict[Credential, str] = {}
        self._forget_at_s = 0.0
        self._asked: set[Credential] = set()
        self._next: asyncio.Task[dict[Credential, str] | None] | None = None
        self._one_at_a_time = asyncio.Lock()
        self._looking_since_s: float | None = None

    async def owner_of(self, credential: Credential) -> str | None:
        if (now_s := time.monotonic()) > self._forget_at_s:
            self._known, self._forget_at_s = {}, now_s + REMEMBERED_S
        return self._known.get(credential) or (await self._ask({credential})).get(credential)

    async def has_emergency(self, owner: str) -> bool:
        with suppress(NoDatabaseError):
            return owner.startswith("user ") and bool(await self.owner_of(Credential(Kind.EMERGENCY, owner)))
        return False

    async def require_database(self) -> None:
        await self._ask(set())

    async def _ask(self, credentials: set[Credential]) -> dict[Credential, str]:
        left_s = SILENT_AFTER_S - (time.monotonic() - self._looking_since_s if self._looking_since_s else 0)
        if left_s > 0:
            self._asked |= credentials
            self._next = batch = self._next or asyncio.create_task(self._look_up_all())
            await asyncio.wait([batch], timeout=SILENT_AFTER_S)
            if batch.done() and (owners := batch.result()) is not None:
                return owners
        raise NoDatabaseError

    async def _look_up_all(self) -> dict[Credential, str] | None:
        async with self._one_at_a_time:
            asked, self._asked, self._next = self._asked, set(), None
            self._looking_since_s = time.monotonic()
            try:
                owners = await asyncio.get_running_loop().run_in_executor(self._thread, _look_up, asked)
            finally:
                self._looking_since_s = None
            self._known |= owners or {}
            return owners
