"""The ways out: e-mail, a signed webhook and Apprise."""

import hashlib
import hmac
import json
import logging
import re
import time
from contextlib import suppress
from smtplib import SMTPException
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.mail import send_mail
from django.core.validators import validate_email

from apps.alerts.guard import DeliveryError, check_address, confine, guarded
from apps.alerts.messages import Message
from apps.alerts.models import Channel, Destination

# These send only through `requests`, so the guard sees each connection. Others run programs, open sockets of
# their own or reach the server's desktop.
_OWN_HOST = ("gotify", "hassio", "json", "mmost", "ntfy", "rocket", "signal")
_FIXED_HOST = ("discord", "gchat", "pagerduty", "pbul", "pover", "slack", "tgram", "twilio", "vonage")
APPRISE_SCHEMES = sorted([*_OWN_HOST, *(f"{name}s" for name in _OWN_HOST), *_FIXED_HOST])
# Other options can name a file on the server, a second address or headers.
APPRISE_OPTIONS = ("auth", "channel", "from", "mode", "priority", "region", "sound", "to", "token", "topic")
_OPTION = re.compile(rf"({'|'.join(APPRISE_OPTIONS)})=[^&;?]*")

# Its warnings quote servers' answers and addresses, which may hold keys.
logging.getLogger("apprise").setLevel(logging.CRITICAL)


def check(destination: Destination) -> None:
    """Raise DeliveryError for what can be seen to be wrong without the network."""
    if destination.channel == Channel.EMAIL:
        _mailbox(destination)
    elif destination.channel == Channel.WEBHOOK:
        _check_webhook(destination.address)
    elif destination.channel == Channel.APPRISE:
        _service(destination.address)


def deliver(destination: Destination, message: Message) -> None:
    """The `page` channel sends nothing: pages show the name that the alert has been escalated to."""
    if destination.channel == Channel.EMAIL:
        _mail(destination, message)
    elif destination.channel == Channel.WEBHOOK:
        _post(destination, message)
    elif destination.channel == Channel.APPRISE:
        _notify(destination, message)


def _mailbox(destination: Destination) -> str:
    if not settings.EMAIL_HOST:
        raise DeliveryError(
            "No mail server is set. Whoever runs the server sets WARDWAVE_SMTP_URL.", lasting=True
        )
    address = destination.address or (destination.person.email if destination.person else "")
    try:
        validate_email(address)
    except ValidationError:
        raise DeliveryError(
            "Give an e-mail address, or a person whose account has one.", lasting=True
        ) from None
    return address


def _mail(destination: Destination, message: Message) -> None:
    try:
        send_mail(message.title, message.body, None, [_mailbox(destination)])
    except (SMTPException, OSError) as error:
        raise DeliveryError(f"The mail server did not take it ({type(error).__name__}).") from None


def _check_webhook(url: str) -> None:
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.port != 0 and not re.search(r"[\s\\]", url)
    except ValueError:
        usable = False
    if not usable or not parts.hostname:
        raise DeliveryError("Give an address that starts with https:// or http://.", lasting=True)
    _check_literal(parts.hostname)


def _check_literal(host: str) -> None:
    """Refuse a forbidden IP address when it is saved. Host names are resolved and checked at each sending."""
    with suppress(ValueError):
        check_address(host, host.strip("[]"))


def _post(destination: Destination, message: Message) -> None:
    _check_webhook(destination.address)
    body, stamp = json.dumps(message.data).encode(), str(int(time.time()))
    signature = hmac.new(destination.secret.encode(), f"{stamp}.".encode() + body, hashlib.sha256)
    headers = {
        "Content-Type": "application/json",
        "Wardwave-Timestamp": stamp,
        "Wardwave-Signature": f"sha256={signature.hexdigest()}",
    }
    with guarded() as sending:
        sending.request("POST", destination.address, data=body, headers=headers, stream=True).close()
    if sending.problem:
        raise sending.problem


def _service(url: str) -> Any:
    # Imported late: it loads some hundred plug-ins.
    from apprise import Apprise

    scheme, query = url.partition("://")[0], url.partition("?")[2]
    if scheme not in APPRISE_SCHEMES:
        raise DeliveryError(f"Use one of these Apprise schemes: {', '.join(APPRISE_SCHEMES)}.", lasting=True)
    if query and not all(_OPTION.fullmatch(option) for option in query.split("&")):
        raise DeliveryError(f"Only these options are allowed: {', '.join(APPRISE_OPTIONS)}.", lasting=True)
    service = Apprise.instantiate(url)
    if service is None:
        raise DeliveryError("Apprise cannot read this address.", lasting=True)
    if scheme not in _FIXED_HOST:
        _check_literal(service.host or "")
    return service


def _notify(destination: Destination, message: Message) -> None:
    service = _service(destination.address)
    confine(service)
    with guarded() as sending:
        # The service itself, not Apprise.notify, which may hand the work to a thread outside the guard.
        sent = service.notify(body=message.body, title=message.title)
    if not sent:
        raise sending.problem or DeliveryError("The service did not take it.")
