"""What the audit log learns from signals: new rows, logins and roles."""

from typing import Any

from django.contrib.auth.signals import user_logged_in, user_logged_out, user_login_failed
from django.db.models.signals import post_delete, post_save, pre_save
from django.dispatch import receiver

from apps.accounts.models import Facility, Membership, User
from apps.accounts.signals import code_refused, login_changed
from apps.core.access import Walled
from apps.core.audit_scope import add_to_audit, audit_scope
from apps.privacy import audit
from apps.privacy.models import Action, AuditEntry


@receiver(post_save)
def _note_saved_row(instance: Any, **_: Any) -> None:
    """A row that a request makes was never fetched, so no base view has noted it."""
    request = audit.current_request.get()
    if request is None or isinstance(instance, AuditEntry):
        return
    if isinstance(instance, Facility):
        audit_scope(request).add((instance.pk, None))
    elif isinstance(instance, Walled) and request.user.is_authenticated:
        add_to_audit(request, [instance])


@receiver(user_logged_in)
def _logged_in(user: User, **_: Any) -> None:
    audit.record_for(user, Action.LOGGED_IN, actor_id=user.pk)


@receiver(user_logged_out)
def _logged_out(user: User | None, **_: Any) -> None:
    if user:
        audit.record_for(user, Action.LOGGED_OUT, actor_id=user.pk)


@receiver(user_login_failed)
def _password_refused(credentials: dict[str, Any], **_: Any) -> None:
    # An unknown username is not logged: it has no facility, and is often a mistyped password.
    if user := User.objects.filter(username=credentials.get("username")).first():
        audit.record_for(user, Action.LOGIN_FAILED, "at the password", actor_id=user.pk)


@receiver(code_refused)
def _code_refused(user: User, **_: Any) -> None:
    audit.record_for(user, Action.LOGIN_FAILED, "at the code", actor_id=user.pk)


@receiver(login_changed)
def _login_changed(user: User, what: str, **_: Any) -> None:
    audit.record_for(user, Action.ACCOUNT, what, person_id=user.pk)


@receiver(pre_save, sender=Membership)
def _role_given(instance: Membership, raw: bool, **_: Any) -> None:
    before = Membership.objects.filter(pk=instance.pk).values_list("role", flat=True).first()
    if not raw and before != instance.role:
        _record_role(instance, f"from {before} to {instance.role}" if before else f"added as {instance.role}")


@receiver(post_delete, sender=Membership)
def _role_taken(instance: Membership, **_: Any) -> None:
    _record_role(instance, f"removed as {instance.role}")


def _record_role(membership: Membership, what: str) -> None:
    audit.record(membership.facility_id, Action.ROLE, what, person_id=membership.user_id)
