from django.urls import path

from frontend.clinic import views

urlpatterns = [
    path("clinic/staff/", views.staff, name="staff"),
    path("clinic/", views.staff, name="clinic-settings"),
    path("engineering/", views.engineering, name="engineering"),
]
