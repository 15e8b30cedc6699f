from django.urls import path

from frontend.engineer import (
    bulk,
    corrections,
    firmware,
    fleet,
    hardware,
    importing,
    lending,
    recalls,
    set_aside,
    units,
)

urlpatterns = [
    path("engineering/", fleet.fleet, name="engineering"),
    path("engineering/export/", fleet.export, name="fleet-export"),
    path("engineering/import/", importing.import_units, name="unit-import"),
    path("engineering/import/<uuid:pk>/", importing.follow_import, name="unit-import-job"),
    path("engineering/units/act/", bulk.act, name="units-act"),
    path("engineering/units/new/", units.new_unit, name="unit-new"),
    path("engineering/units/<uuid:pk>/", units.unit_page, name="unit"),
    path("engineering/units/<uuid:pk>/edit/", units.edit_unit, name="unit-edit"),
    path("engineering/hardware/", hardware.hardware, name="hardware"),
    path("engineering/hardware/new/", hardware.new_model, name="hardware-new"),
    path("engineering/hardware/<uuid:pk>/", hardware.edit_model, name="hardware-edit"),
    path("engineering/profiles/new/", hardware.new_profile, name="profile-new"),
    path("engineering/firmware/", firmware.releases, name="releases"),
    path("engineering/firmware/new/", firmware.new_release, name="release-new"),
    path("engineering/firmware/<uuid:pk>/", firmware.release_page, name="release"),
    path(
        "engineering/signing-keys/<uuid:pk>/revoke/", firmware.revoke_signing_key, name="signing-key-revoke"
    ),
    path("engineering/recalls/", recalls.recalls, name="recalls"),
    path("engineering/recalls/new/", recalls.new_recall, name="recall-new"),
    path("engineering/recalls/<uuid:pk>/", recalls.recall_page, name="recall"),
    path("engineering/recalls/<uuid:pk>/export/", recalls.export, name="recall-export"),
    path("engineering/firmware/<uuid:pk>/amend/", firmware.amend_release, name="release-amend"),
    path("engineering/firmware/<uuid:pk>/sign/", firmware.add_signature, name="release-sign"),
    path("engineering/firmware/<uuid:pk>/withdraw-approval/", corrections.approval, name="approval-withdraw"),
    path("engineering/signatures/<uuid:pk>/withdraw/", corrections.signature, name="signature-withdraw"),
    path("engineering/recalls/<uuid:pk>/withdraw/", corrections.recall, name="recall-withdraw"),
    path("engineering/recall-items/<uuid:pk>/reopen/", corrections.closure, name="recall-item-reopen"),
    path(
        "engineering/calibrations/<uuid:pk>/withdraw/", corrections.calibration, name="calibration-withdraw"
    ),
    path("engineering/profiles/<uuid:pk>/withdraw/", corrections.profile, name="profile-withdraw"),
    path("streams/set-aside/", set_aside.listing, name="streams-set-aside"),
    path("streams/<uuid:pk>/restore/", set_aside.restore, name="stream-restore"),
    path("patients/<uuid:pk>/units/", lending.patient_units, name="patient-units"),
    path("loans/<uuid:pk>/end/", lending.end_loan, name="loan-end"),
    path("loans/<uuid:pk>/correct/", lending.correct, name="loan-correct"),
    path("loans/<uuid:pk>/withdraw/", lending.withdraw, name="loan-withdraw"),
]
