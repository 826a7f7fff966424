from django.urls import path

from apps.pipeline import views

urlpatterns = [
    path("residents/<int:pk>/consent/", views.EditConsent.as_view(), name="subject-consent"),
    path("residents/<int:pk>/discharge/", views.Discharge.as_view(), name="subject-discharge"),
    path("recordings/<int:pk>/delete/", views.DeleteRecording.as_view(), name="session-delete"),
]
