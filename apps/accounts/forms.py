from typing import Any

from django import forms
from django.contrib.auth import authenticate
from django.contrib.auth.forms import UserCreationForm
from django.http import HttpRequest

from apps.accounts import two_factor
from apps.accounts.models import Facility, Membership, User, time_zones
from apps.core.access import Role

_ROLE_HELP = (
    "Admins do everything. Carers see residents, reports and alerts. Technicians see devices and floorplans, "
    "and no health data. Residents see their own reports. Relatives see what a resident shares."
)
_USERNAME_HELP = "Letters, digits and @ . + - _, with no spaces."


def _time_zone_field() -> forms.ChoiceField:
    return forms.ChoiceField(
        choices=lambda: [("", "Choose…"), *((name, name.replace("_", " ")) for name in time_zones())],
        widget=forms.Select({"data-own-zone": True}),
        help_text="Times are shown in this zone, and a night runs from noon to noon in it.",
    )


class FacilityForm(forms.ModelForm[Facility]):
    time_zone = _time_zone_field()

    class Meta:
        model = Facility
        fields = ["name", "time_zone"]


class SetupForm(UserCreationForm[User]):
    facility = forms.CharField(label="Name of your care home", max_length=120)
    time_zone = _time_zone_field()
    field_order = ["facility", "time_zone"]

    class Meta:
        model = User
        fields = ["username"]
        labels = {"username": "Your username"}
        help_texts = {"username": _USERNAME_HELP}

    def __init__(self, data: Any) -> None:
        super().__init__(data)
        # Django would put the focus on the username, in the middle of this form.
        self.fields["facility"].widget.attrs["autofocus"] = True
        self.fields["username"].widget.attrs["autofocus"] = False


class InviteForm(forms.ModelForm[User]):
    role = forms.ChoiceField(choices=Role.choices, initial=Role.CARER, help_text=_ROLE_HELP)

    class Meta:
        model = User
        fields = ["username", "first_name", "last_name", "email"]
        help_texts = {"username": _USERNAME_HELP}

    def __init__(self, data: Any, *, admin: User, facility: Facility) -> None:
        # Somebody from another of the admin's facilities is added, and keeps their account.
        colleagues = Membership.objects.visible_to(admin).exclude(user__memberships__facility=facility)
        known = colleagues.filter(user__username=data.get("username", "").strip()).first() if data else None
        self.colleague = known.user if known else None
        super().__init__(data, instance=User.objects.get(pk=known.user_id) if known else None)


class MemberForm(forms.ModelForm[User]):
    role = forms.ChoiceField(choices=Role.choices, help_text=_ROLE_HELP)

    class Meta:
        model = User
        fields = ["first_name", "last_name", "email"]

    def __init__(self, data: Any, *, membership: Membership, admin: User) -> None:
        super().__init__(data, instance=membership.user, initial={"role": membership.role})
        self.membership = membership
        for name in () if membership.is_wholly_managed_by(admin) else self.Meta.fields:
            self.fields[name].disabled = True

    def clean_role(self) -> str:
        role: str = self.cleaned_data["role"]
        if role != Role.ADMIN and self.membership.is_last_admin:
            raise forms.ValidationError("This is the only admin. Make somebody else an admin first.")
        return role


class TokenForm(forms.Form):
    name = forms.CharField(max_length=80, help_text="What will use it, such as 'Nightly export'.")
    days = forms.TypedChoiceField(
        label="Expires",
        choices=[(90, "In 90 days"), (365, "In a year"), (0, "Never")],
        coerce=int,
    )


class SecurityForm(forms.ModelForm[Facility]):
    class Meta:
        model = Facility
        fields = ["requires_two_factor", "idle_minutes"]
        labels = {"requires_two_factor": "Require two-factor login", "idle_minutes": "Close unattended pages"}
        help_texts = {
            "requires_two_factor": "For everybody here, residents and relatives too. Whoever has not set "
            "it up is logged out at once, ward boards included, and sets it up at their next login.",
            "idle_minutes": "The ward board stays up. Anything else then needs a new login.",
        }

    def __init__(self, data: Any, *, facility: Facility, admin: User) -> None:
        # A copy, so that a rejected value does not show in the page around the form.
        super().__init__(data, instance=Facility.objects.get(pk=facility.pk))
        self._admin = admin

    def clean_requires_two_factor(self) -> bool:
        required: bool = self.cleaned_data["requires_two_factor"]
        if required and not two_factor.is_on(self._admin):
            raise forms.ValidationError("Set it up for yourself first, on your account page.")
        return required


class FirstCodeForm(forms.Form):
    code = forms.CharField(
        max_length=40, widget=forms.TextInput({"autocomplete": "one-time-code", "inputmode": "numeric"})
    )


class TurnOnForm(FirstCodeForm):
    password = forms.CharField(
        label="Your password", strip=False, widget=forms.PasswordInput({"autocomplete": "current-password"})
    )

    def __init__(self, data: Any, *, request: HttpRequest) -> None:
        super().__init__(data)
        self._request = request

    def clean_password(self) -> None:
        username = self._request.user.get_username()
        if not authenticate(self._request, username=username, password=self.cleaned_data["password"]):
            raise forms.ValidationError("That is not your password.")


class CodeForm(forms.Form):
    code = forms.CharField(
        max_length=40,
        help_text="The six digits in your authenticator app, or one of your recovery codes.",
        widget=forms.TextInput(
            {"autocomplete": "one-time-code", "autocapitalize": "none", "autofocus": True}
        ),
    )

    def __init__(self, data: Any, *, user: User) -> None:
        super().__init__(data)
        self._user = user

    def clean_code(self) -> None:
        two_factor.check(self._user, self.cleaned_data["code"])
