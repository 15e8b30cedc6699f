import uuid

import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("patients", "0010_allergies_and_parity"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Birth",
            fields=[
                (
                    "id",
                    models.UUIDField(default=uuid.uuid4, editable=False, primary_key=True, serialize=False),
                ),
                ("withdrawn_at", models.DateTimeField(editable=False, null=True)),
                ("withdrawn_reason", models.TextField(blank=True, default="", editable=False)),
                ("born_at", models.DateTimeField()),
                (
                    "mode",
                    models.CharField(
                        choices=[
                            ("vaginal", "Unassisted vaginal birth"),
                            ("assisted", "Forceps or ventouse"),
                            ("planned_caesarean", "Planned caesarean"),
                            ("emergency_caesarean", "Emergency caesarean"),
                            ("unknown", "Mode not known"),
                        ],
                        max_length=20,
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "previous_state",
                    models.CharField(
                        choices=[
                            ("ongoing", "Ongoing"),
                            ("admitted", "Admitted"),
                            ("delivered", "Gave birth"),
                            ("loss", "Loss"),
                        ],
                        default="ongoing",
                        max_length=10,
                    ),
                ),
                ("previous_ended_on", models.DateField(null=True)),
                (
                    "entered_by",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "patient",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="births",
                        to="patients.patient",
                    ),
                ),
                (
                    "pregnancy",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="births",
                        to="patients.pregnancy",
                    ),
                ),
                (
                    "replaces",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="replaced_by",
                        to="endings.birth",
                    ),
                ),
                (
                    "withdrawn_by",
                    models.ForeignKey(
                        editable=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Baby",
            fields=[
                (
                    "id",
                    models.UUIDField(default=uuid.uuid4, editable=False, primary_key=True, serialize=False),
                ),
                ("number", models.PositiveSmallIntegerField()),
                (
                    "outcome",
                    models.CharField(
                        choices=[
                            ("live", "Born alive"),
                            ("stillborn", "Stillborn"),
                            ("died", "Born alive, and has died"),
                        ],
                        max_length=10,
                    ),
                ),
                ("weight_g", models.PositiveSmallIntegerField(null=True)),
                ("centile", models.FloatField(null=True)),
                ("neonatal_admission", models.BooleanField(null=True)),
                (
                    "birth",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="babies", to="endings.birth"
                    ),
                ),
            ],
            options={
                "ordering": ["number"],
            },
        ),
        migrations.CreateModel(
            name="Discharge",
            fields=[
                (
                    "id",
                    models.UUIDField(default=uuid.uuid4, editable=False, primary_key=True, serialize=False),
                ),
                ("withdrawn_at", models.DateTimeField(editable=False, null=True)),
                ("withdrawn_reason", models.TextField(blank=True, default="", editable=False)),
                (
                    "ground",
                    models.CharField(
                        choices=[
                            ("complete", "Home monitoring is no longer needed"),
                            ("transferred", "Moved away, or passed to another service"),
                            ("withdrew", "The patient chose to stop"),
                            ("unreachable", "The patient could not be reached"),
                            ("died", "The patient has died"),
                            ("other", "Another reason"),
                        ],
                        max_length=20,
                    ),
                ),
                ("follow_up", models.TextField(blank=True, max_length=4000)),
                ("carer", models.CharField(blank=True, max_length=200)),
                ("carer_phone", models.CharField(blank=True, max_length=40)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("ended_at", models.DateTimeField(null=True)),
                ("ended_reason", models.TextField(blank=True)),
                ("letter", models.JSONField()),
                ("letter_key", models.CharField(max_length=200)),
                ("letter_sha256", models.CharField(max_length=64)),
                ("letter_checked_at", models.DateTimeField(db_index=True, default=django.utils.timezone.now)),
                (
                    "letter_loss",
                    models.CharField(
                        blank=True, choices=[("lost", "Lost"), ("accepted", "Accepted")], max_length=10
                    ),
                ),
                (
                    "discharged_by",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "ended_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "next_pregnancy",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="patients.pregnancy",
                    ),
                ),
                (
                    "patient",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="discharges",
                        to="patients.patient",
                    ),
                ),
                (
                    "withdrawn_by",
                    models.ForeignKey(
                        editable=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.AddConstraint(
            model_name="birth",
            constraint=models.UniqueConstraint(
                condition=models.Q(("withdrawn_at", None)),
                fields=("pregnancy",),
                name="one_birth_for_a_pregnancy",
            ),
        ),
        migrations.AddConstraint(
            model_name="baby",
            constraint=models.UniqueConstraint(fields=("birth", "number"), name="babies_are_numbered"),
        ),
        migrations.AddConstraint(
            model_name="discharge",
            constraint=models.UniqueConstraint(
                condition=models.Q(("ended_at", None), ("withdrawn_at", None)),
                fields=("patient",),
                name="one_discharge_at_a_time",
            ),
        ),
    ]
