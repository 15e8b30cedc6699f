"""A patient's pathways and schedules, as parts of what the API says of her."""

from rest_framework import serializers

from backend.pathways.frequency import Kind, Meal
from backend.pathways.table import PathwayCode


class PathwaySerializer(serializers.Serializer):
    id = serializers.UUIDField()
    code = serializers.ChoiceField(PathwayCode.values)
    name = serializers.CharField()
    detail = serializers.CharField()
    started_at = serializers.DateTimeField(source="created_at")
    ended_at = serializers.DateTimeField(allow_null=True)
    is_current = serializers.BooleanField(
        help_text="False once it is ended or she is discharged, and on the wrong side of the birth."
    )


class ScheduleSerializer(serializers.Serializer):
    asks_for = serializers.ChoiceField(Kind.values, source="kind")
    pathway = serializers.UUIDField(
        source="pathway_id", allow_null=True, help_text="Null for her own schedule."
    )
    every_days = serializers.IntegerField(source="frequency.longest_gap_days")
    weekdays = serializers.ListField(
        child=serializers.IntegerField(),
        source="frequency.weekdays",
        help_text="Monday is 0. Empty for any day.",
    )
    times_a_day = serializers.IntegerField(source="frequency.times_a_day")
    meals = serializers.ListField(child=serializers.ChoiceField(Meal.values), source="frequency.meals")
    starts_on = serializers.DateField()
    ends_on = serializers.DateField(source="last_day", allow_null=True)
