from contextlib import suppress
from datetime import datetime
from typing import Any
from uuid import UUID

from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema
from rest_framework import serializers, status
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from backend.accounts.authentication import user_of
from backend.alerts.calling import who_must_call
from backend.audit import log
from backend.base.api import answers, invalid_body
from backend.base.api_fields import (
    LimitedSerializer,
    MomentField,
    NumberField,
    PersonSerializer,
    StrictSerializer,
)
from backend.base.models import MAX_REASON_LENGTH
from backend.care.models.observations import ObservationQuerySet, Reading, UrineProtein
from backend.care.typed import DOUBTS, SPANS, Typed, doubt_about_time, read_typed
from backend.clinical.api.patients import MUST_CALL
from backend.clinical.observation_changes import correct_reading, move_entry, withdraw_entry
from backend.clinical.observations import record_reading
from backend.patients.api import PatientDataFilter, PatientDataViewSet, zoned
from backend.patients.models import Patient


class ReadingSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    patient = serializers.UUIDField(source="patient_id")
    taken_at = serializers.DateTimeField()
    received_at = serializers.DateTimeField(source="created_at")
    systolic_mmhg = serializers.IntegerField(allow_null=True, help_text="Always a cuff's, never an estimate.")
    diastolic_mmhg = serializers.IntegerField(allow_null=True)
    pulse_bpm = serializers.IntegerField(allow_null=True)
    temperature_c = serializers.FloatField(allow_null=True)
    spo2_percent = serializers.IntegerField(allow_null=True)
    breaths_per_min = serializers.IntegerField(allow_null=True)
    urine_protein = serializers.ChoiceField(UrineProtein.choices, allow_null=True)
    is_queried = serializers.BooleanField(
        help_text="It was kept because it may be an emergency, though something in it may be mistyped."
    )
    is_time_queried = serializers.BooleanField(
        help_text="Its time was given as in the future, or as more than two weeks earlier."
    )
    cuff_import = serializers.UUIDField(
        source="cuff_import_id",
        allow_null=True,
        help_text="Set if it came from a file of a cuff's app. One file's readings share it.",
    )
    withdrawn_at = serializers.DateTimeField(allow_null=True, help_text="If set, do not rely on the values.")
    withdrawn_by = PersonSerializer(allow_null=True)
    withdrawn_reason = serializers.CharField()
    replaced_by = serializers.UUIDField(source="replaced_by_id", allow_null=True, help_text="Its correction.")


class EnteredReadingSerializer(ReadingSerializer):
    must_call = serializers.SerializerMethodField(help_text=MUST_CALL)

    def get_must_call(self, reading: Reading) -> bool:
        return bool(who_must_call([reading.patient]))


class ReadingFilter(PatientDataFilter):
    taken_since = MomentField(required=False, help_text="It was measured at this time or later.")
    taken_before = MomentField(required=False, help_text="It was measured before this time.")
    withdrawn_since = MomentField(
        required=False,
        help_text="It was withdrawn, corrected or moved at this time or later. Without this, those are left out.",
    )


def _measured(name: str) -> NumberField:
    lowest, highest = SPANS[name].possible
    return NumberField(required=False, allow_null=True, min_value=lowest, max_value=highest)


class _PatientFieldSerializer(LimitedSerializer):
    patient = serializers.UUIDField()


class _ValuesSerializer(StrictSerializer):
    systolic_mmhg = _measured("systolic_mmhg")
    diastolic_mmhg = _measured("diastolic_mmhg")
    pulse_bpm = _measured("pulse_bpm")
    temperature_c = _measured("temperature_c")
    spo2_percent = _measured("spo2_percent")
    breaths_per_min = _measured("breaths_per_min")
    urine_protein = serializers.ChoiceField(UrineProtein.choices, required=False, allow_null=True)
    taken_at = MomentField(required=False, allow_null=True)


class ReadingWithdrawalSerializer(StrictSerializer):
    reason = serializers.CharField(max_length=MAX_REASON_LENGTH)


class ReadingCorrectionSerializer(_ValuesSerializer, ReadingWithdrawalSerializer):
    pass


class ReadingMoveSerializer(ReadingWithdrawalSerializer, _PatientFieldSerializer):
    pass


class NewReadingSerializer(_ValuesSerializer, _PatientFieldSerializer):
    sender_key = serializers.UUIDField(
        required=False, allow_null=True, help_text="New for each reading, so that a retry is kept once."
    )


def _doubts(typed: Typed) -> dict[str, list[str]]:
    """A program cannot be asked to look again, so what is unlikely but possible is taken, as from a unit."""
    said = DOUBTS | {"fahrenheit": _("This looks like °F. Send it in °C.")}
    return {name: [str(said[doubt])] for name, doubt in typed.doubts.items() if doubt != "unlikely"}


class ReadingViewSet(PatientDataViewSet):
    queryset = Reading.objects.none()
    serializer_class = ReadingSerializer
    lookups = {
        "taken_since": "taken_at__gte",
        "taken_before": "taken_at__lt",
        "withdrawn_since": "withdrawn_at__gte",
    }

    @extend_schema(parameters=[ReadingFilter], responses=answers({200: ReadingSerializer(many=True)}))
    def list(self, request: Request) -> Response:
        """Cuff pressures and other vital signs, the last to arrive first."""
        filters = self.query_as(ReadingFilter)
        counted = Reading.objects.visible_to(user_of(request))
        return self.listed(self._with_withdrawn() if "withdrawn_since" in filters else counted, filters)

    @extend_schema(responses=answers({200: ReadingSerializer}))
    def retrieve(self, request: Request, pk: UUID) -> Response:
        """One reading, even if it is withdrawn."""
        reading = log.read(user_of(request), self._with_withdrawn(), pk, "reading.read")
        return Response(ReadingSerializer(reading).data)

    @extend_schema(
        request=NewReadingSerializer,
        responses=answers({200: EnteredReadingSerializer, 201: EnteredReadingSerializer}),
    )
    def create(self, request: Request) -> Response:
        """Enter a reading, and raise its alerts. The same `sender_key` and values again give 200 and the same id.

        What may be an emergency is kept as queried, and raises its alert, even if the rest is refused: the error's
        code is then `kept_in_part`. Sending it again with the same `sender_key`, put right, replaces it.
        """
        user, patient = user_of(request), self.get_patient(self.body_as(_PatientFieldSerializer)["patient"])
        form = NewReadingSerializer(data=request.data)
        try:
            values = _values(form, patient)
        except serializers.ValidationError as error:
            if not (kept := _typed(form).believable_emergency(patient.limits)):
                raise
            record_reading(user, patient, **_as_far_as_sound(form, patient), **kept)
            preface = _(
                "This may be an emergency, so the reading is saved as queried, and the clinic is alerted. "
                "The patient must call her maternity unit now. Send it again with the same sender_key to correct it."
            )
            return Response(invalid_body(error.detail, "kept_in_part", preface), status.HTTP_400_BAD_REQUEST)
        key = form.validated_data.get("sender_key")
        known = list(self._with_withdrawn().filter(patient=patient, sender_key=key)) if key else []
        reading = record_reading(user, patient, sender_key=key, **values)
        return Response(
            EnteredReadingSerializer(reading).data,
            status.HTTP_200_OK if reading in known else status.HTTP_201_CREATED,
        )

    @extend_schema(request=ReadingWithdrawalSerializer, responses=answers({200: ReadingSerializer}))
    @action(detail=True, methods=["post"])
    def withdraw(self, request: Request, pk: UUID) -> Response:
        """Strike it out, so that it counts nowhere. Its alerts say so, and stay open until a doctor closes them."""
        reading = self._found(pk)
        withdraw_entry(user_of(request), reading, **self.body_as(ReadingWithdrawalSerializer))
        return Response(ReadingSerializer(reading).data)

    @extend_schema(request=ReadingCorrectionSerializer, responses=answers({201: EnteredReadingSerializer}))
    @action(detail=True, methods=["post"])
    def correct(self, request: Request, pk: UUID) -> Response:
        """Replace it with a new reading, and run the rules on that. A value that is left out stays; null removes it."""
        reading = self._found(pk)
        form = ReadingCorrectionSerializer(data={**reading.values, **dict(request.data)})
        values = _values(form, reading.patient)
        new = correct_reading(user_of(request), reading, reason=form.validated_data["reason"], **values)
        return Response(EnteredReadingSerializer(new).data, status.HTTP_201_CREATED)

    @extend_schema(request=ReadingMoveSerializer, responses=answers({201: EnteredReadingSerializer}))
    @action(detail=True, methods=["post"])
    def move(self, request: Request, pk: UUID) -> Response:
        """Withdraw it, and give the new reading that takes its place in the record of `patient`."""
        reading = log.find(user_of(request), self._with_withdrawn().treated_by(user_of(request)), pk)
        given = self.body_as(ReadingMoveSerializer)
        new = move_entry(
            user_of(request), reading, self.get_patient(given["patient"]), reason=given["reason"]
        )
        return Response(EnteredReadingSerializer(new).data, status.HTTP_201_CREATED)

    def _with_withdrawn(self) -> ObservationQuerySet:
        """A clinic's program must learn that a reading was moved. To the patient it is another woman's."""
        rows, user = Reading.with_withdrawn.select_related("withdrawn_by"), user_of(self.request)
        return rows.treated_by(user) | rows.owned_by(user).not_moved()

    def _found(self, pk: UUID) -> Reading:
        return log.find(user_of(self.request), self._with_withdrawn(), pk)


def _typed(form: _ValuesSerializer) -> Typed:
    given = form.initial_data
    return read_typed({name: str(given[name]) for name in SPANS if given.get(name) is not None})


def _values(form: _ValuesSerializer, patient: Patient) -> dict[str, Any]:
    form.is_valid()
    typed = _typed(form)
    if causes := dict(form.errors) | _doubts(typed):
        raise serializers.ValidationError(causes)
    given = form.validated_data
    protein = None if given.get("urine_protein") == "" else given.get("urine_protein")
    if not typed.values and protein is None:
        raise serializers.ValidationError(_("Type at least one measurement."))
    return typed.values | {"urine_protein": protein} | _time(given.get("taken_at"), patient)


def _time(given: datetime | None, patient: Patient) -> dict[str, Any]:
    taken_at = zoned("taken_at", given, patient.clinic.zone)
    return {"taken_at": taken_at, "is_time_queried": bool(taken_at and doubt_about_time(taken_at))}


def _as_far_as_sound(form: NewReadingSerializer, patient: Patient) -> dict[str, Any]:
    def valid(name: str) -> Any:
        return form.fields[name].run_validation(form.initial_data.get(name))

    sound: dict[str, Any] = {"is_time_queried": True}
    with suppress(serializers.ValidationError):
        sound |= _time(valid("taken_at"), patient)
    with suppress(serializers.ValidationError):
        sound["sender_key"] = valid("sender_key")
    with suppress(serializers.ValidationError):
        sound["urine_protein"] = None if (protein := valid("urine_protein")) == "" else protein
    return sound
