from django.urls import path

from apps.reports import views

urlpatterns = [
    path("handover/", views.HandoverPage.as_view(), name="handover"),
    path("residents/<int:pk>/report/", views.ReportPage.as_view(), name="report"),
    path("residents/<int:pk>/report.pdf", views.ReportPdf.as_view(), name="report-pdf"),
    path("residents/<int:pk>/exports/", views.ExportsPage.as_view(), name="report-exports"),
    path("residents/<int:pk>/exports/<str:name>", views.ExportFile.as_view(), name="report-export"),
    path("nights/<int:pk>/night.edf", views.NightEdf.as_view(), name="night-edf"),
    path("results/<int:pk>/series.csv", views.SeriesCsv.as_view(), name="series-csv"),
]
