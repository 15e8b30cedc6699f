"""The calls that enter a birth, discharge a patient, and take either back. They are part of ``patients/``."""

from collections.abc import Callable
from uuid import UUID

from django.http import Http404, HttpResponseBase
from django.utils import timezone
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base.api import answers
from backend.base.api_fields import MomentField, StrictSerializer, VersionField
from backend.base.api_views import ApiViewSet
from backend.base.models import MAX_REASON_LENGTH
from backend.base.moments import one_moment
from backend.clinical import births, discharge
from backend.clinical.api.ending_data import BabySerializer
from backend.clinical.api.patients import PatientSerializer, as_now
from backend.clinical.births import MOST_BABIES, BabyFacts
from backend.clinical.letter_files import letter_response
from backend.clinics.phones import validate_phone
from backend.endings.models import BirthMode, DischargeGround, discharge_of
from backend.patients.models import Patient


class BirthEntrySerializer(StrictSerializer):
    born_at = MomentField()
    mode = serializers.ChoiceField(BirthMode.values)
    babies = serializers.ListField(child=BabySerializer(), min_length=1, max_length=MOST_BABIES)
    reason = serializers.CharField(
        max_length=MAX_REASON_LENGTH, allow_blank=True, default="", help_text="Needed for a correction."
    )
    seen_version = VersionField()


class DischargeEntrySerializer(StrictSerializer):
    ground = serializers.ChoiceField(DischargeGround.values)
    follow_up = serializers.CharField(max_length=4000, allow_blank=True, default="")
    carer = serializers.CharField(max_length=200, allow_blank=True, default="")
    carer_phone = serializers.CharField(
        max_length=40, allow_blank=True, default="", validators=[validate_phone]
    )
    seen_version = VersionField()


class WayBackSerializer(StrictSerializer):
    reason = serializers.CharField(max_length=MAX_REASON_LENGTH)
    seen_version = VersionField()


THE_PATIENT = answers({200: PatientSerializer})


class EndingViewSet(ApiViewSet):
    queryset = Patient.objects.none()
    serializer_class = PatientSerializer

    def _treated(self, pk: UUID) -> Patient:
        user = user_of(self.request)
        return log.find(user, Patient.objects.treated_by(user), pk)

    def _act(self, act: Callable[..., object], pk: UUID, form: type[StrictSerializer]) -> Response:
        patient = self._treated(pk)
        act(user_of(self.request), patient, **self.body_as(form))
        return Response(as_now(patient))

    @extend_schema(request=BirthEntrySerializer, responses=THE_PATIENT)
    @action(detail=True, methods=["post"])
    def birth(self, request: Request, pk: UUID) -> Response:
        """Enter the birth of her latest pregnancy, or with a `reason` correct it."""
        patient, given = self._treated(pk), self.body_as(BirthEntrySerializer)
        if timezone.is_naive(given["born_at"]):
            given["born_at"] = one_moment(given["born_at"], patient.clinic.zone)
        given["babies"] = [BabyFacts(**baby) for baby in given["babies"]]
        births.record_birth(user_of(request), patient, **given)
        return Response(as_now(patient))

    @extend_schema(request=WayBackSerializer, responses=THE_PATIENT)
    @action(detail=True, methods=["post"], url_path="birth/withdraw")
    def withdraw_birth(self, request: Request, pk: UUID) -> Response:
        """The birth was entered in error. The pregnancy stands again as it did before."""
        return self._act(births.withdraw_birth, pk, WayBackSerializer)

    @extend_schema(request=DischargeEntrySerializer, responses=THE_PATIENT)
    @action(detail=True, methods=["post"], url_path="discharge", url_name="discharge")
    def enter_discharge(self, request: Request, pk: UUID) -> Response:
        """End her care and write her letter. 409 while an alert, recording, call, message or referral is open."""
        return self._act(discharge.discharge_patient, pk, DischargeEntrySerializer)

    @extend_schema(request=WayBackSerializer, responses=THE_PATIENT)
    @action(detail=True, methods=["post"], url_path="discharge/withdraw")
    def withdraw_discharge(self, request: Request, pk: UUID) -> Response:
        """The discharge was entered in error, and its letter no longer stands."""
        return self._act(discharge.withdraw_discharge, pk, WayBackSerializer)

    @extend_schema(request=WayBackSerializer, responses=THE_PATIENT)
    @action(detail=True, methods=["post"], url_path="resume-care")
    def resume_care(self, request: Request, pk: UUID) -> Response:
        """Take a discharged patient back into care."""
        return self._act(discharge.resume_care, pk, WayBackSerializer)

    @extend_schema(responses=answers({(200, "application/pdf"): OpenApiTypes.BINARY}))
    @action(detail=True, url_path="discharge/letter")
    def discharge_letter(self, request: Request, pk: UUID) -> HttpResponseBase:
        """The letter of the discharge that is in force, as PDF."""
        user = user_of(request)
        if (found := discharge_of(log.find(user, Patient.objects.visible_to(user), pk))) is None:
            raise Http404
        log.record(user, "discharge.downloaded", found)
        return letter_response(request, found)
