"""What made a recording, and the doubts about it. ``devices`` writes both.

``Recording.source`` is written once. Its ``known_by`` is "stream" where the unit sent the recording itself, "loan"
where a file is presumed to come from the unit that she held, and "nothing" where the unit is unknown. The first two
have ``serial``, ``model``, ``firmware``, ``profile``, ``leads`` and ``calibration``.
"""

from collections.abc import Callable, Collection
from datetime import date
from uuid import UUID

from django.db.models import Exists, OuterRef, QuerySet, Value
from django.db.models.functions import Concat
from django.utils import formats
from django.utils.translation import gettext as _

from backend.base.hooks import Hook
from backend.recordings.models import Recording, SourceFlag
from processing.messages import Message

UPLOAD_LINKER: Hook[Callable[[Recording], None]] = Hook()
# No flag is removed. One whose cause has this added to another's withdraws that other, and says why.
WITHDRAWN = ":withdrawn"
# How the cause begins of a flag that doubts whose recording it is.
WRONG_LOAN = "loan:"


def link_to_unit(recording: Recording) -> None:
    """Have a file that was uploaded by hand linked to the unit that its patient held. Repeating it is safe."""
    if not recording.is_streamed:
        UPLOAD_LINKER.value(recording)


def flag(
    recording: Recording, cause: str, reason: Message, *, reopened_report_id: UUID | None = None
) -> None:
    fields = {"reason": reason.to_json(), "reopened_report_id": reopened_report_id}
    SourceFlag.objects.get_or_create(recording=recording, cause=cause, defaults=fields)


def withdraw_flags(cause: str, why: Message) -> None:
    flagged = SourceFlag.objects.filter(cause=cause).values_list("recording", flat=True)
    SourceFlag.objects.bulk_create(
        SourceFlag(recording_id=pk, cause=cause + WITHDRAWN, reason=why.to_json()) for pk in list(flagged)
    )


def settle_whose(recording: Recording, why: Message) -> None:
    """Withdraw the doubts about whose recording it is."""
    for doubt in flags_in_force().filter(recording=recording, cause__startswith=WRONG_LOAN):
        flag(recording, doubt.cause + WITHDRAWN, why)


def flags_in_force() -> QuerySet[SourceFlag]:
    withdrawal = SourceFlag.objects.filter(
        recording=OuterRef("recording"), cause=Concat(OuterRef("cause"), Value(WITHDRAWN))
    )
    return SourceFlag.objects.exclude(cause__endswith=WITHDRAWN).filter(~Exists(withdrawal))


def in_force(flags: Collection[SourceFlag]) -> list[SourceFlag]:
    """As ``flags_in_force``, for all the flags of one recording when they have been read already."""
    withdrawn = {each.cause.removesuffix(WITHDRAWN) for each in flags if each.cause.endswith(WITHDRAWN)}
    return [each for each in flags if each.cause.removesuffix(WITHDRAWN) not in withdrawn]


def source_facts(recording: Recording) -> list[tuple[str, str]]:
    """Return labels and values for a doctor. The first is the unit."""
    source = recording.source or {}
    if "serial" not in source:
        return [(_("Recording unit"), _("Unit unknown"))]
    unit = f"{source['serial']}, {source['model']}"
    if source["known_by"] == "loan":
        unit = _("Assumed: %(unit)s, the unit on loan to the patient") % {"unit": unit}
    firmware = [f"{slot} {image['version']}" for slot, image in source["firmware"].items()]
    calibrated = source["calibration"] and date.fromisoformat(source["calibration"]["done_on"])
    return [
        (_("Recording unit"), unit),
        (_("Firmware"), ", ".join(firmware) or _("Not known")),
        (_("Acquisition profile"), source["profile"] or _("Not a registered profile")),
        (_("Last calibrated"), formats.date_format(calibrated, "j M Y") if calibrated else _("Not known")),
    ]
