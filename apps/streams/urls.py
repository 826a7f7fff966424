from django.urls import path

from apps.streams import views

urlpatterns = [path("recordings/<int:pk>/live/", views.LiveCard.as_view(), name="session-live")]
