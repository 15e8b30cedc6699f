from contextlib import suppress
from typing import Any
from uuid import UUID

from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema
from rest_framework import serializers, status
from rest_framework.request import Request
from rest_framework.response import Response

from backend.accounts.authentication import user_of
from backend.alerts.calling import who_must_call
from backend.audit import log
from backend.base.api import answers, invalid_body
from backend.base.api_fields import MomentField, NumberField, StrictSerializer
from backend.care.models.observations import Reading, UrineProtein
from backend.care.typed import DOUBTS, SPANS, Typed, read_typed
from backend.clinical.api.patients import MUST_CALL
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


class EnteredReadingSerializer(ReadingSerializer):
    must_call = serializers.SerializerMethodField(help_text=MUST_CALL)

    def get_must_call(self, reading: Reading) -> bool:
        return bool(who_must_call([reading.patient]))


class ReadingFilter(PatientDataFilter):
    taken_since = MomentField(required=False, help_text="It was measured at this time or later.")
    taken_before = MomentField(required=False, help_text="It was measured before this time.")


def _measured(name: str) -> NumberField:
    lowest, highest = SPANS[name].possible
    return NumberField(required=False, allow_null=True, min_value=lowest, max_value=highest)


class _PatientFieldSerializer(serializers.Serializer):
    patient = serializers.UUIDField()


class NewReadingSerializer(StrictSerializer, _PatientFieldSerializer):
    systolic_mmhg = _measured("systolic_mmhg")
    diastolic_mmhg = _measured("diastolic_mmhg")
    pulse_bpm = _measured("pulse_bpm")
    temperature_c = _measured("temperature_c")
    spo2_percent = _measured("spo2_percent")
    breaths_per_min = _measured("breaths_per_min")
    urine_protein = serializers.ChoiceField(UrineProtein.choices, required=False, allow_null=True)
    taken_at = MomentField(required=False, allow_null=True)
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
    lookups = {"taken_since": "taken_at__gte", "taken_before": "taken_at__lt"}

    @extend_schema(parameters=[ReadingFilter], responses=answers({200: ReadingSerializer(many=True)}))
    def list(self, request: Request) -> Response:
        """Cuff pressures and other vital signs, the last to arrive first."""
        return self.listed(Reading.objects.visible_to(user_of(request)), self.query_as(ReadingFilter))

    @extend_schema(responses=answers({200: ReadingSerializer}))
    def retrieve(self, request: Request, pk: UUID) -> Response:
        """One reading."""
        user = user_of(request)
        return Response(
            ReadingSerializer(log.read(user, Reading.objects.visible_to(user), pk, "reading.read")).data
        )

    @extend_schema(
        request=NewReadingSerializer,
        responses=answers({200: EnteredReadingSerializer, 201: EnteredReadingSerializer}),
    )
    def create(self, request: Request) -> Response:
        """Enter a reading, and raise its alerts. The same `sender_key` and values again give 200 and the same id.

        A severe pressure or a fever is kept and raises its alert even if the rest is refused: the error's code is
        then `kept_in_part`.
        """
        user, patient = user_of(request), self.get_patient(self.body_as(_PatientFieldSerializer)["patient"])
        form = NewReadingSerializer(data=request.data)
        given = form.initial_data
        typed = read_typed({name: str(given[name]) for name in SPANS if given.get(name) is not None})
        try:
            values = self._values(form, typed, patient)
        except serializers.ValidationError as error:
            if not (kept := typed.believable_emergency(patient.limits)):
                raise
            record_reading(user, patient, **self._sending_as_far_as_sound(form, patient), **kept)
            preface = _(
                "The severe pressure or fever is saved, and the clinic is alerted. She must call her maternity unit "
                "now. The rest is not saved."
            )
            return Response(invalid_body(error.detail, "kept_in_part", preface), status.HTTP_400_BAD_REQUEST)
        key = values.get("sender_key")
        known = patient.readings.filter(sender_key=key).first() if key else None
        reading = record_reading(user, patient, **values)
        return Response(
            EnteredReadingSerializer(reading).data,
            status.HTTP_200_OK if reading == known else status.HTTP_201_CREATED,
        )

    def _values(self, form: NewReadingSerializer, typed: Typed, patient: Patient) -> dict[str, Any]:
        form.is_valid()
        if causes := dict(form.errors) | _doubts(typed):
            raise serializers.ValidationError(causes)
        given = form.validated_data
        protein = None if given.get("urine_protein") == "" else given.get("urine_protein")
        if not typed.values and protein is None:
            raise serializers.ValidationError(_("Type at least one measurement."))
        return {
            **dict.fromkeys(SPANS),
            **typed.values,
            "urine_protein": protein,
            "taken_at": zoned("taken_at", given.get("taken_at"), patient.clinic.zone),
            "sender_key": given.get("sender_key"),
        }

    def _sending_as_far_as_sound(self, form: NewReadingSerializer, patient: Patient) -> dict[str, Any]:
        sending = {}
        with suppress(serializers.ValidationError):
            sending["sender_key"] = form.fields["sender_key"].run_validation(
                form.initial_data.get("sender_key")
            )
        with suppress(serializers.ValidationError):
            taken_at = form.fields["taken_at"].run_validation(form.initial_data.get("taken_at"))
            sending["taken_at"] = zoned("taken_at", taken_at, patient.clinic.zone)
        return sending
