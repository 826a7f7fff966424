"""Gathers each app's pages (urls.py) and API (api.py)."""

from importlib.util import find_spec

from django.conf import settings
from django.urls import URLPattern, URLResolver, include, path
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerSplitView

from wardwave.metrics import metrics


def _routes(prefix: str, module: str) -> list[URLResolver]:
    modules = [f"{app}.{module}" for app in settings.WARDWAVE_APPS]
    return [path(prefix, include(name)) for name in modules if find_spec(name)]


urlpatterns: list[URLPattern | URLResolver] = [
    *_routes("api/v1/", "api"),
    *_routes("", "urls"),
    path("metrics", metrics, name="metrics"),
    path("api/schema/", SpectacularAPIView.as_view(), name="api-schema"),
    # The split view keeps its script out of the page, as the content security policy demands.
    path(
        "api/docs/",
        SpectacularSwaggerSplitView.as_view(url_name="api-schema", template_name="core/api_docs.html"),
        name="api-docs",
    ),
]

handler400 = "apps.core.errors.bad_request"
handler403 = "apps.core.errors.forbidden"
handler404 = "apps.core.errors.not_found"
handler500 = "apps.core.errors.server_error"
