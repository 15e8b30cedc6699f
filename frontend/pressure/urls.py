from django.urls import path

from frontend.pressure import tab

urlpatterns = [
    path("recordings/<uuid:pk>/pressure/", tab.pressure, name="recording-pressure"),
    path("analyses/<uuid:pk>/pressure/", tab.panels, name="analysis-pressure"),
]
