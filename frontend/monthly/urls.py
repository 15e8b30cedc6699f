from django.urls import path

from frontend.monthly import views

urlpatterns = [
    path("monthly-report/", views.report, name="monthly-report"),
    path("monthly-report/csv/", views.csv, name="monthly-report-csv"),
]
