"""Bearer tokens: shown once, stored as digests."""

import hashlib
import secrets

from rest_framework.authentication import get_authorization_header
from rest_framework.request import Request


def new_token(prefix: str) -> str:
    """The prefix tells a reader, and a secret scanner, what kind of token has leaked."""
    return f"{prefix}_{secrets.token_urlsafe(32)}"


def digest(token: str) -> str:
    # 256 random bits need no salt or slow hash.
    return hashlib.sha256(token.encode()).hexdigest()


def bearer_token(request: Request) -> str | None:
    words = get_authorization_header(request).decode("latin-1").split()
    return words[1] if len(words) == 2 and words[0].lower() == "bearer" else None
