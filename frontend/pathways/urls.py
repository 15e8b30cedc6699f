from django.urls import path

from frontend.pathways import clinic, flowsheet, record

urlpatterns = [
    path("patients/<uuid:pk>/flowsheet/", flowsheet.flowsheet, name="patient-flowsheet"),
    path("patients/<uuid:pk>/schedule/", record.own_schedule, name="patient-schedule"),
    path("patients/<uuid:pk>/pathways/new/", record.start, name="patient-pathway-start"),
    path("patient-pathways/<uuid:pk>/schedule/", record.pathway_schedule, name="pathway-schedule"),
    path("patient-pathways/<uuid:pk>/end/", record.end, name="pathway-end"),
    path("patient-pathways/<uuid:pk>/withdraw/", record.withdraw_entry, name="pathway-withdraw"),
    path("pathways/<uuid:pk>/", clinic.pathways, name="clinic-pathways"),
    path("pathways/<uuid:pk>/approve/", clinic.approve, name="clinic-pathways-approve"),
    path("pathways/<uuid:pk>/adjust/", clinic.adjust, name="clinic-pathway-adjust"),
]
