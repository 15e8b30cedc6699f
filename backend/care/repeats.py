"""A form that is sent twice, by a double tap or on a poor connection, makes one row."""

from uuid import UUID, uuid4, uuid5


def row_id(form_key: UUID | None, *content: object) -> UUID:
    """Return the same id for the same form with the same content.

    The content counts, so that someone who goes back and writes something else is not taken for a repeat.
    """
    return uuid5(form_key, repr([str(part) for part in content])) if form_key else uuid4()
