from datetime import timedelta
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import Prefetch
from django.utils import timezone
from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers, status
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from backend.accounts.authentication import user_of
from backend.alerts.calling import who_must_call
from backend.audit import log
from backend.base.api import answers
from backend.base.api_fields import PersonSerializer, StrictSerializer, VersionField
from backend.base.api_views import ApiViewSet
from backend.base.errors import ConflictError
from backend.base.models import MAX_REASON_LENGTH
from backend.care.models.plans import Prescription, PrescriptionKind
from backend.clinical.api.ending_data import (
    BirthSerializer,
    DischargeSerializer,
    birth_data,
    discharge_data,
    ending_prefetches,
)
from backend.clinical.api.pathways import PathwaySerializer, ScheduleSerializer
from backend.clinical.consent import record_consent
from backend.clinical.enrolment import enrol_patient, usual_every_days, validate_born_on
from backend.clinical.pregnancy import MOST_BIRTHS
from backend.clinics.models import CLINICIAN_ROLES, Clinic, Membership, Place
from backend.clinics.phones import validate_phone
from backend.pathways.frequency import Every, Kind
from backend.pathways.holding import every_days, still_to_run
from backend.pathways.table import PathwayCode
from backend.patients.models import Fetuses, Patient, PatientQuerySet, Pregnancy, PregnancyState
from backend.patients.permissions import Action, require
from backend.patients.record import change_details, set_allergies
from backend.patients.search import likely_duplicates, matching

EVERY_DAYS = "The most days that her schedules allow between two. See also `schedules`."
USUAL = "Her own schedule. If left out, it is 1, or null with an antenatal pathway."
MUST_CALL = "Her pages say “Call your maternity unit now”. False does not mean that all is well."


class LikelyDuplicateError(ConflictError):
    code = "likely_duplicate"


class ClinicSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    name = serializers.CharField()
    phone = serializers.CharField(help_text="Of the maternity unit.")
    time_zone = serializers.CharField()


class PregnancySerializer(serializers.Serializer):
    due_date = serializers.DateField()
    fetuses = serializers.ChoiceField(Fetuses.choices)
    state = serializers.ChoiceField(PregnancyState.values)
    ended_on = serializers.DateField(allow_null=True)
    risk_factors = serializers.CharField()
    parity = serializers.IntegerField(
        allow_null=True, help_text="Her births from 24 weeks, before this pregnancy."
    )


class PrescriptionSerializer(serializers.Serializer):
    name = serializers.CharField()
    is_procedure = serializers.SerializerMethodField()
    instructions = serializers.CharField()
    starts_on = serializers.DateField()
    ends_on = serializers.DateField(allow_null=True)

    def get_is_procedure(self, prescription: Prescription) -> bool:
        return prescription.kind == PrescriptionKind.PROCEDURE


class TeamSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    name = serializers.CharField()


class PatientSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    version = serializers.IntegerField()
    name = serializers.CharField()
    born_on = serializers.DateField()
    phone = serializers.CharField()
    address = serializers.CharField()
    has_allergies = serializers.BooleanField(allow_null=True, help_text="Null if she has not been asked.")
    allergies = serializers.CharField()
    has_consented = serializers.BooleanField(
        allow_null=True,
        help_text="To home monitoring. False if she took it back, and null if nothing is on record.",
    )
    medicines = serializers.CharField(help_text="Only those not prescribed here. See also `prescriptions`.")
    prescriptions = serializers.SerializerMethodField(help_text="Those that are running or yet to start.")
    clinic = ClinicSerializer()
    care_team = serializers.SerializerMethodField(
        help_text="Those who are named, and the members of her teams."
    )
    teams = TeamSerializer(many=True)
    pregnancy = PregnancySerializer(source="latest_pregnancy", allow_null=True, help_text="Her latest.")
    gestation_days = serializers.IntegerField(allow_null=True, help_text="Today.")
    recording_every_days = serializers.SerializerMethodField(help_text=EVERY_DAYS)
    pressure_every_days = serializers.SerializerMethodField(help_text=EVERY_DAYS)
    schedules = serializers.SerializerMethodField(help_text="Those that are running or yet to start.")
    pathways = serializers.SerializerMethodField(
        help_text="Also those that have ended, but none that was withdrawn."
    )
    birth = serializers.SerializerMethodField(
        help_text="Of her latest pregnancy, if its outcome is recorded."
    )
    postnatal_day = serializers.IntegerField(allow_null=True, help_text="The day of a birth or a loss is 0.")
    discharge = serializers.SerializerMethodField(help_text="Null while she is in care.")
    must_call = serializers.SerializerMethodField(help_text=MUST_CALL)
    enrolled_at = serializers.DateTimeField(source="created_at")

    @extend_schema_field(PersonSerializer(many=True))
    def get_care_team(self, patient: Any) -> Any:
        employed = {membership.user_id for membership in patient.clinic.employed_doctors}
        in_teams = (place.user for team in patient.teams.all() for place in team.held_places)
        people = dict.fromkeys([*patient.care_team.all(), *in_teams])
        return PersonSerializer([user for user in people if user.pk in employed], many=True).data

    @extend_schema_field(PrescriptionSerializer(many=True))
    def get_prescriptions(self, patient: Any) -> Any:
        current = [
            row for row in patient.recent_prescriptions if not row.ends_on or row.ends_on >= patient.today
        ]
        return PrescriptionSerializer(current, many=True).data

    def get_recording_every_days(self, patient: Patient) -> int | None:
        return every_days(patient, Kind.RECORDING)

    def get_pressure_every_days(self, patient: Patient) -> int | None:
        return every_days(patient, Kind.PRESSURE)

    @extend_schema_field(ScheduleSerializer(many=True))
    def get_schedules(self, patient: Patient) -> Any:
        return ScheduleSerializer(still_to_run(patient), many=True).data

    @extend_schema_field(PathwaySerializer(many=True))
    def get_pathways(self, patient: Patient) -> Any:
        return PathwaySerializer([hers for hers in patient.pathways.all() if hers.is_counted], many=True).data

    @extend_schema_field(BirthSerializer(allow_null=True))
    def get_birth(self, patient: Patient) -> Any:
        return birth_data(patient)

    @extend_schema_field(DischargeSerializer(allow_null=True))
    def get_discharge(self, patient: Patient) -> Any:
        return discharge_data(patient)

    def get_must_call(self, patient: Patient) -> bool:
        return patient.pk in self.context["calling"]


class PatientFilter(StrictSerializer):
    is_expecting = serializers.BooleanField(required=False, help_text="The patient has an ongoing pregnancy.")
    is_discharged = serializers.BooleanField(required=False)


class SearchSerializer(StrictSerializer):
    words = serializers.CharField(
        max_length=100, help_text="Parts of her name or phone, or her date of birth."
    )


class _Details(StrictSerializer):
    name = serializers.CharField(max_length=200)
    born_on = serializers.DateField(validators=[validate_born_on])
    address = serializers.CharField(max_length=300, allow_blank=True, required=False)

    def validate_name(self, name: str) -> str:
        return " ".join(name.split())


class DetailsSerializer(_Details):
    phone = serializers.CharField(max_length=40, allow_blank=True, validators=[validate_phone])
    medicines = serializers.CharField(max_length=2000, allow_blank=True)
    reason = serializers.CharField(
        max_length=MAX_REASON_LENGTH,
        allow_blank=True,
        required=False,
        help_text="Kept with the old and the new values.",
    )
    seen_version = VersionField()


class _Allergies(StrictSerializer):
    allergies = serializers.CharField(max_length=500, allow_blank=True, default="")
    has_no_allergies = serializers.BooleanField(
        default=False, help_text="With neither, she has not been asked."
    )


class AllergiesSerializer(_Allergies):
    reason = serializers.CharField(max_length=MAX_REASON_LENGTH, allow_blank=True, default="")
    seen_version = VersionField()


class ConsentSerializer(StrictSerializer):
    is_given = serializers.BooleanField(help_text="False if she takes it back.")
    decided_on = serializers.DateField(required=False, help_text="Today, if left out.")
    note = serializers.CharField(max_length=500, allow_blank=True, default="")
    seen_version = VersionField()


class EnrolmentSerializer(_Details, _Allergies):
    parity = serializers.IntegerField(min_value=0, max_value=MOST_BIRTHS, allow_null=True, default=None)
    has_consented = serializers.BooleanField(default=False, help_text="She told you today that she agrees.")
    due_date = serializers.DateField()
    # No default: twins that pass for a singleton would get a fetal verdict.
    fetuses = serializers.ChoiceField(Fetuses.choices)
    phone = serializers.CharField(max_length=40, allow_blank=True, default="", validators=[validate_phone])
    medicines = serializers.CharField(max_length=2000, allow_blank=True, default="")
    risk_factors = serializers.CharField(max_length=2000, allow_blank=True, default="")
    recording_every_days = serializers.ChoiceField(
        Every.choices, allow_null=True, required=False, help_text=USUAL
    )
    pressure_every_days = serializers.ChoiceField(
        Every.choices, allow_null=True, required=False, help_text=USUAL
    )
    pathways = serializers.ListField(
        child=serializers.ChoiceField(PathwayCode.values), max_length=len(PathwayCode), default=list
    )
    has_been_seen = serializers.BooleanField(
        default=False,
        help_text="Her reduced movements were assessed in the maternity unit. That pathway needs it.",
    )
    email = serializers.EmailField(
        max_length=254, required=False, help_text="Where to send her an invitation."
    )
    clinic = serializers.UUIDField(required=False, help_text="Needed if you work at several.")
    teams = serializers.ListField(
        child=serializers.UUIDField(), max_length=20, default=list, help_text="The ids of her teams."
    )
    is_another_woman = serializers.BooleanField(default=False, help_text="Overrules `likely_duplicate`.")

    def validate(self, values: dict[str, Any]) -> dict[str, Any]:
        """A choice field lets an empty string through where it lets null."""
        return values | {
            name: values.get(name, usual_every_days(values["pathways"])) or None
            for name in ("recording_every_days", "pressure_every_days")
        }


def _in_full(patients: PatientQuerySet) -> PatientQuerySet:
    doctors = Membership.objects.filter(role__in=CLINICIAN_ROLES, ended_at=None, user__is_active=True)
    employed = Prefetch("clinic__memberships", doctors, to_attr="employed_doctors")
    # Each clinic has its own today, so the last days are sorted out patient by patient.
    recent = Prescription.objects.not_over(timezone.localdate() - timedelta(days=2)).order_by(
        "starts_on", "created_at"
    )
    prescribed = Prefetch("prescriptions", recent, to_attr="recent_prescriptions")
    members = Prefetch("teams__places", Place.objects.held().select_related("user"), to_attr="held_places")
    return patients.prefetch_related(
        employed,
        prescribed,
        *ending_prefetches(),
        "pregnancies",
        "pathways",
        "schedules",
        "care_team",
        members,
    )


def _described(patients: list[Patient]) -> Any:
    return PatientSerializer(patients, many=True, context={"calling": who_must_call(patients)}).data


def as_now(patient: Patient) -> Any:
    return _described(list(_in_full(Patient.objects.filter(pk=patient.pk))))[0]


class PatientViewSet(ApiViewSet):
    queryset = Patient.objects.none()
    serializer_class = PatientSerializer

    @extend_schema(parameters=[PatientFilter], responses=answers({200: PatientSerializer(many=True)}))
    def list(self, request: Request) -> Response:
        """A clinician's patients, or a patient's own records, the last enrolled first."""
        return self._listed(Patient.objects.visible_to(user_of(request)))

    @extend_schema(
        request=SearchSerializer,
        parameters=[PatientFilter],
        responses=answers({200: PatientSerializer(many=True)}),
    )
    @action(detail=False, methods=["post"])
    def search(self, request: Request) -> Response:
        """Find patients. It is a POST to keep names out of URLs; send the same body to `next`."""
        words = self.body_as(SearchSerializer)["words"]
        return self._listed(matching(Patient.objects.visible_to(user_of(request)), words))

    def _listed(self, patients: PatientQuerySet) -> Response:
        filters = self.query_as(PatientFilter)
        if "is_discharged" in filters:
            patients = patients.filter(discharged_at__isnull=not filters["is_discharged"])
        if (wanted := filters.get("is_expecting")) is not None:
            expecting = Pregnancy.objects.filter(ended_on=None).values("patient")
            patients = patients.filter(pk__in=expecting) if wanted else patients.exclude(pk__in=expecting)
        page: Any = self.paginate_queryset(_in_full(patients))
        log.record_list(user_of(self.request), "patient.listed", Patient, [patient.pk for patient in page])
        return self.get_paginated_response(_described(page))

    @extend_schema(responses=answers({200: PatientSerializer}))
    def retrieve(self, request: Request, pk: UUID) -> Response:
        """One patient, with her latest pregnancy."""
        user = user_of(request)
        return Response(as_now(log.read(user, Patient.objects.visible_to(user), pk, "patient.read")))

    @extend_schema(request=EnrolmentSerializer, responses=answers({201: PatientSerializer}))
    def create(self, request: Request) -> Response:
        """Enrol a patient, with yourself named for her. 409 if she may be enrolled already."""
        doctor = user_of(request)
        clinics = Clinic.objects.where(doctor, *CLINICIAN_ROLES)
        require(doctor, Action.ENROL_PATIENT, clinics)
        values = self.body_as(EnrolmentSerializer)
        if "clinic" not in values and len(clinics) > 1:
            raise serializers.ValidationError({"clinic": [_("Say in which of your clinics.")]})
        clinic = log.find(doctor, clinics, values.pop("clinic", clinics[0].pk))
        asked = set(values["teams"])
        values["teams"] = list(clinic.teams.open().filter(pk__in=asked))
        if len(values["teams"]) < len(asked):
            raise serializers.ValidationError({"teams": [_("Choose an open team of this clinic.")]})
        with transaction.atomic():
            # Under the lock, so that a call that is sent twice at once enrols her once.
            alike = likely_duplicates(
                clinic.lock(), **{name: values[name] for name in ("name", "born_on", "phone")}
            )
            if not values.pop("is_another_woman") and alike.exists():
                raise LikelyDuplicateError(_("She may be enrolled already. Nothing has been saved yet."))
            patient = enrol_patient(doctor, clinic, language=clinic.language, **values)
        return Response(as_now(patient), status.HTTP_201_CREATED)

    @extend_schema(request=DetailsSerializer, responses=answers({200: PatientSerializer}))
    def update(self, request: Request, pk: UUID) -> Response:
        """Change her name, date of birth, phone, address and medicines. For her care team."""
        doctor = user_of(request)
        patient = log.find(doctor, Patient.objects.treated_by(doctor), pk)
        change_details(doctor, patient, **self.body_as(DetailsSerializer))
        return Response(as_now(patient))

    @extend_schema(request=AllergiesSerializer, responses=answers({200: PatientSerializer}))
    @action(detail=True, methods=["post"])
    def allergies(self, request: Request, pk: UUID) -> Response:
        """Replace what is on record of her allergies. Removing them needs a `reason`."""
        user = user_of(request)
        patient = log.find(user, Patient.objects.treated_by(user), pk)
        set_allergies(user, patient, **self.body_as(AllergiesSerializer))
        return Response(as_now(patient))

    @extend_schema(request=ConsentSerializer, responses=answers({200: PatientSerializer}))
    @action(detail=True, methods=["post"])
    def consent(self, request: Request, pk: UUID) -> Response:
        """Record that she told you that she agrees to home monitoring, or takes that back."""
        user = user_of(request)
        patient = log.find(user, Patient.objects.treated_by(user), pk)
        record_consent(user, patient, **self.body_as(ConsentSerializer))
        return Response(as_now(patient))
