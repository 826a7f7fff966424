from django.urls import path

from apps.reports import handover_views, views

urlpatterns = [
    path("handover/", handover_views.HandoverPage.as_view(), name="handover"),
    path("handover/notes/<int:pk>/remove/", handover_views.RemoveNote.as_view(), name="handover-note-remove"),
    path("settings/shifts/", handover_views.EditShiftTimes.as_view(), name="shift-times"),
    path("residents/<int:pk>/report/", views.ReportPage.as_view(), name="report"),
    path("residents/<int:pk>/report.pdf", views.ReportPdf.as_view(), name="report-pdf"),
    path("residents/<int:pk>/exports/", views.ExportsPage.as_view(), name="report-exports"),
    path("residents/<int:pk>/exports/<str:name>", views.ExportFile.as_view(), name="report-export"),
    path("nights/<int:pk>/night.edf", views.NightEdf.as_view(), name="night-edf"),
    path("results/<int:pk>/series.csv", views.SeriesCsv.as_view(), name="series-csv"),
]
