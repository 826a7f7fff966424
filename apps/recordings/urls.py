from django.urls import path

from apps.recordings import column_pages, views

urlpatterns = [
    path("residents/<int:pk>/recordings/", views.SubjectSessions.as_view(), name="subject-sessions"),
    path("residents/<int:pk>/upload/", views.Upload.as_view(), name="upload"),
    path("recordings/", views.SessionList.as_view(), name="session-list"),
    path("recordings/<int:pk>/", views.SessionDetail.as_view(), name="session"),
    path("recordings/<int:pk>/progress/", views.Progress.as_view(), name="session-progress"),
    path("recordings/<int:pk>/analyse/", views.Reanalyse.as_view(), name="session-reanalyse"),
    path("recordings/<int:pk>/columns/", column_pages.MapColumns.as_view(), name="session-columns"),
    path("files/<int:pk>/", views.Download.as_view(), name="file-download"),
    path("results/<int:pk>/figure/", views.Figure.as_view(), name="result-figure"),
]
