from django.urls import path

from apps.sleep import views

urlpatterns = [
    path("last-night/", views.LastNight.as_view(), name="last-night"),
    path("residents/<int:pk>/sleep/", views.NightPage.as_view(), name="sleep-night"),
    path("residents/<int:pk>/sleep/trends/", views.TrendsPage.as_view(), name="sleep-trends"),
    path("residents/<int:pk>/sleep/calendar/", views.CalendarPage.as_view(), name="sleep-calendar"),
]
