from django.urls import path

from backend.care.measures import Panel
from backend.care.models.measurements import Measurement
from frontend.patient import changes
from frontend.results import glucose, views

urlpatterns = [
    path("my/<uuid:pk>/glucose/", glucose.enter, name="my-glucose-entry"),
    path("my/<uuid:pk>/results/", glucose.her_results, name="my-results"),
    path("patients/<uuid:pk>/results/", views.results, name="patient-results"),
    path("patients/<uuid:pk>/results/export/", views.export, name="patient-results-export"),
    *(
        path(f"patients/<uuid:pk>/results/{panel}/", views.enter, {"panel": panel}, name=f"patient-{panel}")
        for panel in Panel
    ),
    path("results/<uuid:pk>/correct/", views.correct, name="measurement-correct"),
    path(
        "results/<uuid:pk>/withdraw/", changes.withdraw, {"model": Measurement}, name="measurement-withdraw"
    ),
    path("results/<uuid:pk>/move/", changes.move, {"model": Measurement}, name="measurement-move"),
]
