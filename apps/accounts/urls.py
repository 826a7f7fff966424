from django.contrib.auth.views import LogoutView
from django.urls import path

from apps.accounts import admin_pages, entry_pages, own_pages, two_factor_pages

urlpatterns = [
    path("login/", entry_pages.Login.as_view(), name="login"),
    path("login/code/", two_factor_pages.SecondStep.as_view(), name="login-code"),
    path("logout/", LogoutView.as_view(), name="logout"),
    path("setup/<code>/", entry_pages.setup, name="setup"),
    path("password/<uidb64>/<token>/", entry_pages.SetPassword.as_view(), name="set-password"),
    path("account/", own_pages.Account.as_view(), name="account"),
    path("account/password/", own_pages.ChangePassword.as_view(), name="change-password"),
    path("account/revoke-token/", own_pages.RevokeToken.as_view(), name="revoke-token"),
    path("account/facility/", own_pages.SwitchFacility.as_view(), name="switch-facility"),
    path("account/idle/", own_pages.IdleClock.as_view(), name="idle"),
    path("account/two-factor/", two_factor_pages.TurnOn.as_view(), name="two-factor-on"),
    path("account/two-factor/off/", two_factor_pages.TurnOff.as_view(), name="two-factor-off"),
    path("account/two-factor/codes/", two_factor_pages.NewRecoveryCodes.as_view(), name="recovery-codes"),
    path("settings/logins/", admin_pages.Security.as_view(), name="login-rules"),
    path("settings/facility/", admin_pages.EditFacility.as_view(), name="facility"),
    path("settings/facility/new/", admin_pages.AddFacility.as_view(), name="facility-add"),
    path("settings/people/", admin_pages.People.as_view(), name="people"),
    path("settings/people/invite/", admin_pages.Invite.as_view(), name="invite"),
    path("settings/people/<int:pk>/", admin_pages.EditMember.as_view(), name="member"),
    path("settings/people/<int:pk>/reset/", admin_pages.ResetPassword.as_view(), name="member-reset"),
    path(
        "settings/people/<int:pk>/two-factor/", admin_pages.ResetTwoFactor.as_view(), name="member-two-factor"
    ),
    path("settings/people/<int:pk>/remove/", admin_pages.RemoveMember.as_view(), name="member-remove"),
]
