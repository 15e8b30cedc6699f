"""What a recording's page says of its stored files."""

from django import template

from backend.base.errors import DamagedFileError
from backend.recordings.damage import what_is_lost
from backend.recordings.models import EVIDENCE, LostKind, Recording

register = template.Library()


@register.simple_tag
def lost_files(recording: Recording, damage: DamagedFileError | str) -> list[str]:
    """Lost evidence is always told. Any other loss is told by the page that needed the file."""
    kinds = recording.lost_files.filter(kind__in=EVIDENCE).order_by("kind").values_list("kind", flat=True)
    sentences = [what_is_lost(LostKind(kind)) for kind in kinds]
    if isinstance(damage, DamagedFileError) and damage.is_lost:
        sentences.append(str(damage))
    return list(dict.fromkeys(sentences))
