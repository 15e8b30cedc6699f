import uuid

import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("patients", "0010_allergies_and_parity"),
        ("recordings", "0008_movements_and_criteria"),
        ("reports", "0007_checked_files"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.AddField(
            model_name="draft",
            name="accelerations",
            field=models.CharField(
                blank=True,
                choices=[
                    ("normal", "Normal"),
                    ("atypical", "Atypical"),
                    ("abnormal", "Abnormal"),
                    ("unassessed", "Not assessed"),
                ],
                default="",
                max_length=10,
                verbose_name="Accelerations",
            ),
        ),
        migrations.AddField(
            model_name="draft",
            name="baseline",
            field=models.CharField(
                blank=True,
                choices=[
                    ("normal", "Normal"),
                    ("atypical", "Atypical"),
                    ("abnormal", "Abnormal"),
                    ("unassessed", "Not assessed"),
                ],
                default="",
                max_length=10,
                verbose_name="Baseline",
            ),
        ),
        migrations.AddField(
            model_name="draft",
            name="carry_on_reason",
            field=models.TextField(
                blank=True, default="", max_length=1000, verbose_name="Reason for carrying on"
            ),
        ),
        migrations.AddField(
            model_name="draft",
            name="classification",
            field=models.CharField(
                blank=True,
                choices=[
                    ("normal", "Normal"),
                    ("atypical", "Atypical"),
                    ("abnormal", "Abnormal"),
                    ("unassessed", "Not assessed"),
                ],
                default="",
                max_length=10,
                verbose_name="Class of the trace",
            ),
        ),
        migrations.AddField(
            model_name="draft",
            name="decelerations",
            field=models.CharField(
                blank=True,
                choices=[
                    ("normal", "Normal"),
                    ("atypical", "Atypical"),
                    ("abnormal", "Abnormal"),
                    ("unassessed", "Not assessed"),
                ],
                default="",
                max_length=10,
                verbose_name="Decelerations",
            ),
        ),
        migrations.AddField(
            model_name="draft",
            name="indication",
            field=models.CharField(blank=True, default="", max_length=500, verbose_name="Indication"),
        ),
        migrations.AddField(
            model_name="draft",
            name="plan",
            field=models.TextField(blank=True, default="", max_length=1000, verbose_name="Plan"),
        ),
        migrations.AddField(
            model_name="draft",
            name="variability",
            field=models.CharField(
                blank=True,
                choices=[
                    ("normal", "Normal"),
                    ("atypical", "Atypical"),
                    ("abnormal", "Abnormal"),
                    ("unassessed", "Not assessed"),
                ],
                default="",
                max_length=10,
                verbose_name="Variability",
            ),
        ),
        migrations.AddField(
            model_name="report",
            name="accelerations",
            field=models.CharField(
                blank=True,
                choices=[
                    ("normal", "Normal"),
                    ("atypical", "Atypical"),
                    ("abnormal", "Abnormal"),
                    ("unassessed", "Not assessed"),
                ],
                default="",
                max_length=10,
                verbose_name="Accelerations",
            ),
        ),
        migrations.AddField(
            model_name="report",
            name="awaits",
            field=models.CharField(
                blank=True,
                choices=[
                    ("second_reader", "Awaits a second reader"),
                    ("countersignature", "Awaits a doctor's countersignature"),
                    ("decision", "The readers disagree: awaits a doctor's decision"),
                ],
                default="",
                max_length=20,
            ),
        ),
        migrations.AddField(
            model_name="report",
            name="baseline",
            field=models.CharField(
                blank=True,
                choices=[
                    ("normal", "Normal"),
                    ("atypical", "Atypical"),
                    ("abnormal", "Abnormal"),
                    ("unassessed", "Not assessed"),
                ],
                default="",
                max_length=10,
                verbose_name="Baseline",
            ),
        ),
        migrations.AddField(
            model_name="report",
            name="carry_on_reason",
            field=models.TextField(
                blank=True, default="", max_length=1000, verbose_name="Reason for carrying on"
            ),
        ),
        migrations.AddField(
            model_name="report",
            name="classification",
            field=models.CharField(
                blank=True,
                choices=[
                    ("normal", "Normal"),
                    ("atypical", "Atypical"),
                    ("abnormal", "Abnormal"),
                    ("unassessed", "Not assessed"),
                ],
                default="",
                max_length=10,
                verbose_name="Class of the trace",
            ),
        ),
        migrations.AddField(
            model_name="report",
            name="confirms_id",
            field=models.UUIDField(null=True),
        ),
        migrations.AddField(
            model_name="report",
            name="criteria",
            field=models.JSONField(default=list),
        ),
        migrations.AddField(
            model_name="report",
            name="decelerations",
            field=models.CharField(
                blank=True,
                choices=[
                    ("normal", "Normal"),
                    ("atypical", "Atypical"),
                    ("abnormal", "Abnormal"),
                    ("unassessed", "Not assessed"),
                ],
                default="",
                max_length=10,
                verbose_name="Decelerations",
            ),
        ),
        migrations.AddField(
            model_name="report",
            name="earlier_reads",
            field=models.JSONField(default=list),
        ),
        migrations.AddField(
            model_name="report",
            name="indication",
            field=models.CharField(blank=True, default="", max_length=500, verbose_name="Indication"),
        ),
        migrations.AddField(
            model_name="report",
            name="plan",
            field=models.TextField(blank=True, default="", max_length=1000, verbose_name="Plan"),
        ),
        migrations.AddField(
            model_name="report",
            name="signer_role",
            field=models.CharField(default="doctor", max_length=10),
        ),
        migrations.AddField(
            model_name="report",
            name="variability",
            field=models.CharField(
                blank=True,
                choices=[
                    ("normal", "Normal"),
                    ("atypical", "Atypical"),
                    ("abnormal", "Abnormal"),
                    ("unassessed", "Not assessed"),
                ],
                default="",
                max_length=10,
                verbose_name="Variability",
            ),
        ),
        migrations.CreateModel(
            name="Read",
            fields=[
                (
                    "id",
                    models.UUIDField(default=uuid.uuid4, editable=False, primary_key=True, serialize=False),
                ),
                (
                    "indication",
                    models.CharField(blank=True, default="", max_length=500, verbose_name="Indication"),
                ),
                (
                    "baseline",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("normal", "Normal"),
                            ("atypical", "Atypical"),
                            ("abnormal", "Abnormal"),
                            ("unassessed", "Not assessed"),
                        ],
                        default="",
                        max_length=10,
                        verbose_name="Baseline",
                    ),
                ),
                (
                    "variability",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("normal", "Normal"),
                            ("atypical", "Atypical"),
                            ("abnormal", "Abnormal"),
                            ("unassessed", "Not assessed"),
                        ],
                        default="",
                        max_length=10,
                        verbose_name="Variability",
                    ),
                ),
                (
                    "accelerations",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("normal", "Normal"),
                            ("atypical", "Atypical"),
                            ("abnormal", "Abnormal"),
                            ("unassessed", "Not assessed"),
                        ],
                        default="",
                        max_length=10,
                        verbose_name="Accelerations",
                    ),
                ),
                (
                    "decelerations",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("normal", "Normal"),
                            ("atypical", "Atypical"),
                            ("abnormal", "Abnormal"),
                            ("unassessed", "Not assessed"),
                        ],
                        default="",
                        max_length=10,
                        verbose_name="Decelerations",
                    ),
                ),
                (
                    "classification",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("normal", "Normal"),
                            ("atypical", "Atypical"),
                            ("abnormal", "Abnormal"),
                            ("unassessed", "Not assessed"),
                        ],
                        default="",
                        max_length=10,
                        verbose_name="Class of the trace",
                    ),
                ),
                ("plan", models.TextField(blank=True, default="", max_length=1000, verbose_name="Plan")),
                (
                    "carry_on_reason",
                    models.TextField(
                        blank=True, default="", max_length=1000, verbose_name="Reason for carrying on"
                    ),
                ),
                ("reader_name", models.CharField(max_length=200)),
                ("reader_role", models.CharField(max_length=10)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "next_step",
                    models.CharField(
                        choices=[
                            ("continue", "Carry on as planned"),
                            ("repeat", "Make another recording"),
                            ("call", "Call the maternity unit today"),
                            ("attend", "Come to the maternity unit now"),
                        ],
                        max_length=10,
                    ),
                ),
                ("message", models.TextField(max_length=4000)),
                ("findings", models.TextField(blank=True, max_length=8000)),
                (
                    "awaits",
                    models.CharField(
                        choices=[
                            ("second_reader", "Awaits a second reader"),
                            ("countersignature", "Awaits a doctor's countersignature"),
                            ("decision", "The readers disagree: awaits a doctor's decision"),
                        ],
                        max_length=20,
                    ),
                ),
                ("replaced_at", models.DateTimeField(null=True)),
                (
                    "analysis",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="recordings.analysis",
                    ),
                ),
                (
                    "patient",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="patients.patient"
                    ),
                ),
                (
                    "reader",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "recording",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="reads",
                        to="recordings.recording",
                    ),
                ),
                (
                    "report",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="reads",
                        to="reports.report",
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
    ]
