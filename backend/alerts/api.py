"""Alerts are for her care team. She learns only whether to call, from her own record."""

from collections.abc import Callable
from typing import Any
from uuid import UUID

from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from backend.accounts.authentication import user_of
from backend.alerts import handling
from backend.alerts.items import with_item_version
from backend.alerts.models import Alert, Level, Outcome, StepKind, firings_with_sources
from backend.alerts.rules import RULES
from backend.audit import log
from backend.base.api import answers
from backend.base.api_fields import PersonSerializer, StrictSerializer, VersionField
from backend.base.errors import RefusedError
from backend.patients.api import PatientDataFilter, PatientDataViewSet

LEVELS = {level.name.lower(): level for level in Level}


class CauseSerializer(serializers.Serializer):
    why = serializers.CharField()
    recording = serializers.UUIDField(source="recording_id", allow_null=True)
    reading = serializers.UUIDField(source="reading_id", allow_null=True)
    source_withdrawn_at = serializers.DateTimeField(
        allow_null=True, help_text="Its recording or reading has been withdrawn. That closes no alert."
    )
    start_s = serializers.FloatField(allow_null=True)
    end_s = serializers.FloatField(allow_null=True)
    fired_at = serializers.DateTimeField(source="created_at")
    withdrawn_at = serializers.DateTimeField(
        allow_null=True, help_text="It turned out to be another patient's."
    )


class StepSerializer(serializers.Serializer):
    kind = serializers.ChoiceField(StepKind.values)
    by = PersonSerializer(source="actor", allow_null=True)
    new_owner = PersonSerializer(allow_null=True)
    text = serializers.CharField()
    at = serializers.DateTimeField(source="created_at")


class AlertSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    version = serializers.IntegerField()
    patient = serializers.UUIDField(source="patient_id")
    item = serializers.UUIDField(source="item_id", help_text="The findings of one recording share it.")
    item_version = serializers.IntegerField(help_text="It rises when any alert of the item changes.")
    rule = serializers.CharField()
    title = serializers.SerializerMethodField()
    level = serializers.SerializerMethodField()
    is_open = serializers.SerializerMethodField(help_text="An acknowledged alert is open until it is closed.")
    owner = PersonSerializer(allow_null=True)
    raised_at = serializers.DateTimeField(source="created_at")
    due_at = serializers.DateTimeField()
    escalates_at = serializers.DateTimeField(allow_null=True, help_text="Null once acknowledged or closed.")
    closed_at = serializers.DateTimeField(allow_null=True)
    outcome = serializers.SerializerMethodField()
    causes = CauseSerializer(source="firings", many=True)
    steps = StepSerializer(many=True)

    def get_title(self, alert: Alert) -> str:
        return str(RULES[alert.rule].title)

    @extend_schema_field(serializers.ChoiceField(list(LEVELS)))
    def get_level(self, alert: Alert) -> str:
        return Level(alert.level).name.lower()

    def get_is_open(self, alert: Alert) -> bool:
        return alert.closed_at is None

    @extend_schema_field(serializers.ChoiceField(Outcome.values, allow_null=True))
    def get_outcome(self, alert: Alert) -> str | None:
        return alert.outcome or None


class AlertFilter(PatientDataFilter):
    is_open = serializers.BooleanField(required=False)
    level = serializers.ChoiceField(list(LEVELS), required=False)


class AcknowledgeSerializer(StrictSerializer):
    seen_version = VersionField()
    whole_item = serializers.BooleanField(
        default=False, help_text="Do it to every alert of the item. `seen_version` is then `item_version`."
    )


class HandOverSerializer(AcknowledgeSerializer):
    colleague = serializers.UUIDField(help_text="A doctor of her clinic.")
    text = serializers.CharField(max_length=2000, allow_blank=True, default="")


class CloseSerializer(AcknowledgeSerializer):
    outcome = serializers.ChoiceField([choice for choice in Outcome.choices if choice[0] != Outcome.MISFILED])
    text = serializers.CharField(max_length=2000, allow_blank=True, default="")


class ReopenSerializer(AcknowledgeSerializer):
    text = serializers.CharField(max_length=2000, help_text="Why.")


def _in_full(alerts: QuerySet[Alert]) -> QuerySet[Alert]:
    return (
        with_item_version(alerts)
        .select_related("owner")
        .prefetch_related(firings_with_sources(), "steps__actor", "steps__new_owner")
    )


class AlertViewSet(PatientDataViewSet):
    queryset = Alert.objects.none()
    serializer_class = AlertSerializer
    lookups = {"is_open": "closed_at__isnull"}

    @extend_schema(parameters=[AlertFilter], responses=answers({200: AlertSerializer(many=True)}))
    def list(self, request: Request) -> Response:
        """The alerts of a doctor's patients, the last raised first.

        A repeat joins the alert that is open, so watch `is_open=true`: `since` would miss it.
        """
        filters = self.query_as(AlertFilter)
        of_level = Q(level=LEVELS[filters["level"]]) if "level" in filters else Q()
        return self.listed(_in_full(Alert.objects.treated_by(user_of(request)).filter(of_level)), filters)

    @extend_schema(responses=answers({200: AlertSerializer}))
    def retrieve(self, request: Request, pk: UUID) -> Response:
        """One alert: why it fired, and what was done."""
        user = user_of(request)
        return Response(
            AlertSerializer(log.read(user, _in_full(Alert.objects.treated_by(user)), pk, "alert.read")).data
        )

    @extend_schema(request=AcknowledgeSerializer, responses=answers({200: AlertSerializer}))
    @action(detail=True, methods=["post"])
    def acknowledge(self, request: Request, pk: UUID) -> Response:
        """Make it yours. It stops escalating, so call this only when a person has seen it."""
        return self._after(handling.acknowledge, self._found(pk), self.body_as(AcknowledgeSerializer))

    @extend_schema(request=HandOverSerializer, responses=answers({200: AlertSerializer}))
    @action(detail=True, methods=["post"], url_path="hand-over")
    def hand_over(self, request: Request, pk: UUID) -> Response:
        """Give it to a colleague, who must acknowledge it in her turn."""
        alert, values = self._found(pk), self.body_as(HandOverSerializer)
        colleague = alert.patient.clinic.clinicians().filter(pk=values["colleague"]).first()
        if colleague is None:
            raise RefusedError(_("An alert can be handed only to a midwife or doctor of this clinic."))
        return self._after(handling.hand_over, alert, values | {"colleague": colleague})

    @extend_schema(request=CloseSerializer, responses=answers({200: AlertSerializer}))
    @action(detail=True, methods=["post"])
    def close(self, request: Request, pk: UUID) -> Response:
        """Close it with its outcome."""
        return self._after(handling.close, self._found(pk), self.body_as(CloseSerializer))

    @extend_schema(request=ReopenSerializer, responses=answers({200: AlertSerializer}))
    @action(detail=True, methods=["post"])
    def reopen(self, request: Request, pk: UUID) -> Response:
        """Take back a closing. If the rule has an open alert already, that one gains the causes and is given."""
        return self._after(handling.reopen, self._found(pk), self.body_as(ReopenSerializer))

    def _found(self, pk: UUID) -> Alert:
        user = user_of(self.request)
        return log.find(user, Alert.objects.treated_by(user), pk)

    def _after(self, act: Callable[..., Alert | None], alert: Alert, values: dict[str, Any]) -> Response:
        alert = act(user_of(self.request), alert, **values) or alert
        return Response(AlertSerializer(_in_full(Alert.objects.all()).get(pk=alert.pk)).data)
