"""How often a key may call. Each web process counts for itself, so that refusing costs no write."""

import math
import threading
import time
from functools import lru_cache
from uuid import UUID

from django.utils.translation import gettext as _
from rest_framework.exceptions import Throttled

from devices.registry.keys import units_under
from devices.registry.models import Unit

# For each unit under the key. A live stream needs one call in two seconds; the rest is for catching up.
CALLS_PER_S = 25
BURST_S = 4
RECOUNT_EVERY_S = 60

_lock = threading.Lock()
_paid_until_s: dict[UUID, float] = {}


@lru_cache(maxsize=4096)
def _count_units(sender: Unit, period: float) -> int:
    return max(units_under(sender).count(), 1)


def count_call(sender: Unit) -> None:
    cost_s = 1 / (CALLS_PER_S * _count_units(sender, time.monotonic() // RECOUNT_EVERY_S))
    with _lock:
        now_s = time.monotonic()
        debt_s = max(_paid_until_s.get(sender.pk, now_s) - now_s, 0) + cost_s
        if debt_s <= BURST_S:
            _paid_until_s[sender.pk] = now_s + debt_s
            return
    raise Throttled(
        math.ceil(debt_s - BURST_S), _("A unit may make %(limit)d calls a second.") % {"limit": CALLS_PER_S}
    )
