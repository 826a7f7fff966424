"""Errors as their reader needs them: a page for a person, JSON for a program."""

from typing import Any

from django.core.exceptions import BadRequest
from django.core.exceptions import ValidationError as ModelValidationError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string
from rest_framework import exceptions
from rest_framework.response import Response
from rest_framework.serializers import as_serializer_error
from rest_framework.views import exception_handler

from sensing.errors import InputError


def error_response(request: HttpRequest, status: int, title: str, detail: str) -> HttpResponse:
    if request.path.startswith("/api/") or request.headers.get("Accept") == "application/json":
        return JsonResponse({"detail": detail}, status=status)
    # Rendered without the request, so that it works when the database does not.
    return HttpResponse(
        render_to_string("core/error.html", {"title": title, "detail": detail}), status=status
    )


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    detail = "The request was malformed, too large, or used a host name that this site does not answer to."
    return error_response(request, 400, "That did not work", detail)


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    return error_response(request, 403, "Not allowed", str(exception) or "Your role does not allow this.")


def stale_form(request: HttpRequest, reason: str = "") -> HttpResponse:
    return error_response(request, 403, "That form has expired", "Go back, reload the page and try again.")


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    return error_response(request, 404, "Not found", "There is nothing here, or it is not yours to see.")


def server_error(request: HttpRequest) -> HttpResponse:
    detail = (
        "Wardwave met a fault of its own, and logged it. Try again; if it stays, tell whoever runs the site."
    )
    return error_response(request, 500, "Something went wrong", detail)


def api_error(error: Exception, context: dict[str, Any]) -> Response | None:
    if isinstance(error, InputError | BadRequest):
        error = exceptions.ParseError(str(error))
    elif isinstance(error, ModelValidationError):
        error = exceptions.ValidationError(as_serializer_error(error))
    return exception_handler(error, context)
