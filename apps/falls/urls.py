from django.urls import path

from apps.falls import views

urlpatterns = [
    path("residents/<int:pk>/walking/falls/", views.SubjectFalls.as_view(), name="gait-falls"),
    path("falls/", views.AllFalls.as_view(), name="fall-list"),
    path("falls/patterns/", views.FallPatterns.as_view(), name="fall-patterns"),
    path("falls/new/", views.EnterFall.as_view(), name="fall-enter"),
    path("falls/<int:pk>/", views.SightingPage.as_view(), name="fall"),
    path("falls/records/<int:pk>/", views.RecordPage.as_view(), name="fall-record"),
    path("falls/records/<int:pk>/write/", views.EditRecord.as_view(), name="fall-write"),
    path("falls/records/<int:pk>/verdict/", views.JudgeRecord.as_view(), name="fall-judge"),
    path("falls/records/<int:pk>/join/", views.JoinRecord.as_view(), name="fall-join"),
]
