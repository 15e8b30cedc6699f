"""No person may make a unit's calls. tests/devices/ingest/ tries them with units' keys."""

from uuid import UUID

from tests.frontend.access.case import Case

CASES = {
    "api-streams": Case(set(), method="post"),
    "api-stream-frames": Case(set(), method="post", arguments=(UUID(int=1),)),
}
