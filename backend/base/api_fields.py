"""Fields that let nothing through that a database, a calendar or a comparison would choke on."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, cast

from django.utils.translation import gettext_lazy as _
from rest_framework import serializers

from backend.base import lengths

# Near year 1 or 9999, a change of time zone overflows.
YEARS = range(1900, 3000)


def length_limit(field: serializers.Field) -> int:
    """Of its text, or of each text in it."""
    field = getattr(field, "child", field)
    if isinstance(field, serializers.CharField):
        return field.max_length or lengths.LONGEST_TEXT
    return lengths.LONGEST_VALUE


class LimitedSerializer(serializers.Serializer):
    """For all that a caller sends. DRF itself checks a length only after it has parsed the text."""

    def to_internal_value(self, data: Any) -> Any:
        causes = {}
        for name, field in self.fields.items() if isinstance(data, Mapping) else ():
            value, limit = data.get(name), length_limit(field)
            if isinstance(value, list | dict) and len(value) > lengths.MOST_ITEMS:
                causes[name] = [_("This may have %(limit)d items.") % {"limit": lengths.MOST_ITEMS}]
            elif lengths.is_longer(value, lengths.longest_sent(limit)):
                causes[name] = [lengths.too_long(limit)]
        if causes:
            raise serializers.ValidationError(causes)
        return super().to_internal_value(data)


class StrictSerializer(LimitedSerializer):
    """Refuses a name that it does not know. A misspelt one would drop a value or a filter without a word."""

    def to_internal_value(self, data: Any) -> Any:
        given = data if isinstance(data, Mapping) else {}
        known = {"names": ", ".join(self.fields)}
        causes: dict[str, Any] = {
            name: [_("This name is unknown. The known ones are: %(names)s.") % known]
            for name in given
            if name not in self.fields
        }
        try:
            values = super().to_internal_value(data)
        except serializers.ValidationError as error:
            raise serializers.ValidationError(causes | cast("dict[str, Any]", error.detail)) from None
        if causes:
            raise serializers.ValidationError(causes)
        return values


class MomentField(serializers.DateTimeField):
    """Leaves a time with no offset naive: whose zone it is in, only the call knows."""

    def __init__(self, **options: Any) -> None:
        options.setdefault("help_text", "ISO 8601; with no offset, in the clinic's time zone.")
        super().__init__(**options)

    def to_internal_value(self, value: Any) -> datetime:
        return super().to_internal_value(value.strip() if isinstance(value, str) else value)

    def enforce_timezone(self, value: datetime) -> datetime:
        if value.year not in YEARS:
            raise serializers.ValidationError(_("Check the year."))
        return value.astimezone(UTC) if value.tzinfo else value  # PostgreSQL takes no offset of 16 hours.


class NumberField(serializers.FloatField):
    """NaN would pass every bound."""

    def to_internal_value(self, data: Any) -> float:
        if isinstance(data, bool) or not math.isfinite(number := super().to_internal_value(data)):
            self.fail("invalid")
        return number


class VersionField(serializers.IntegerField):
    def __init__(self, **options: Any) -> None:
        super().__init__(help_text="The `version` that you last read. If it has changed, 409.", **options)


class PersonSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    name = serializers.CharField()
