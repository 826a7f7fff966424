from django.contrib.auth.views import LogoutView
from django.urls import path

from apps.accounts import admin_pages, entry_pages, own_pages

urlpatterns = [
    path("login/", entry_pages.Login.as_view(), name="login"),
    path("logout/", LogoutView.as_view(), name="logout"),
    path("setup/<code>/", entry_pages.setup, name="setup"),
    path("password/<uidb64>/<token>/", entry_pages.SetPassword.as_view(), name="set-password"),
    path("account/", own_pages.Account.as_view(), name="account"),
    path("account/password/", own_pages.ChangePassword.as_view(), name="change-password"),
    path("account/revoke-token/", own_pages.RevokeToken.as_view(), name="revoke-token"),
    path("account/facility/", own_pages.SwitchFacility.as_view(), name="switch-facility"),
    path("settings/facility/", admin_pages.EditFacility.as_view(), name="facility"),
    path("settings/facility/new/", admin_pages.AddFacility.as_view(), name="facility-add"),
    path("settings/people/", admin_pages.People.as_view(), name="people"),
    path("settings/people/invite/", admin_pages.Invite.as_view(), name="invite"),
    path("settings/people/<int:pk>/", admin_pages.EditMember.as_view(), name="member"),
    path("settings/people/<int:pk>/reset/", admin_pages.ResetPassword.as_view(), name="member-reset"),
    path("settings/people/<int:pk>/remove/", admin_pages.RemoveMember.as_view(), name="member-remove"),
]
