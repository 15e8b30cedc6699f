"""The addresses under /api/fhir/."""

from django.urls import path, re_path

from backend.fhir import bundles, views
from backend.fhir.parameters import SEARCH_PARAMETERS

TYPE = f"(?P<resource_type>{'|'.join(SEARCH_PARAMETERS)})"

urlpatterns = [
    re_path(r"^metadata/?$", views.MetadataView.as_view(), name="fhir-metadata"),
    path("CodeSystem/duocor", views.CodeSystemView.as_view(), name="fhir-code-system"),
    path("Binary/<uuid:pk>", views.BinaryView.as_view(), name="fhir-binary"),
    path("Patient/<uuid:pk>/$everything", bundles.EverythingView.as_view(), name="fhir-everything"),
    re_path(rf"^{TYPE}/?$", bundles.SearchView.as_view(), name="fhir-search"),
    re_path(rf"^{TYPE}/_search$", bundles.PostedSearchView.as_view(), name="fhir-posted-search"),
    *(
        path(
            f"{name}/<str:resource_id>",
            views.ReadView.as_view(),
            {"resource_type": name},
            name=f"fhir-{name.lower()}",
        )
        for name in SEARCH_PARAMETERS
    ),
    re_path(r"^(?P<rest>[\s\S]*)$", views.UnknownView.as_view(), name="fhir-unknown"),
]
