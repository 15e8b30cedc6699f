"""Her allergies. Having none is an answer, and differs from not having been asked."""

from typing import Any

from django.utils.translation import gettext as _

from backend.base.errors import RefusedError

# What people type for "none known". It must not be shown as an allergy.
WORDS_FOR_NONE = {
    "no",
    "none",
    "none known",
    "nil",
    "nka",
    "nkda",
    "no known allergies",
    "ні",
    "нема",
    "немає",
}


def allergy_fields(allergies: str, *, has_no_allergies: bool) -> dict[str, Any]:
    """Return the two fields of Patient."""
    allergies = allergies.strip()
    if allergies.casefold().rstrip(".") in WORDS_FOR_NONE:
        allergies, has_no_allergies = "", True
    if allergies and has_no_allergies:
        raise RefusedError(_("Either name her allergies, or say that none are known."))
    return {"allergies": allergies, "has_allergies": False if has_no_allergies else bool(allergies) or None}
