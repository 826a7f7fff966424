import math
from typing import Any

from django.contrib import messages
from django.core.exceptions import BadRequest, ValidationError
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseBase, JsonResponse
from django.shortcuts import redirect
from django_htmx.http import HttpResponseClientRefresh

from apps.core import health
from apps.core.access import CARE_AND_RESIDENT, CARE_STAFF, READERS
from apps.core.layout import SESSION_CARDS
from apps.core.pages import FormPage, ObjectPage, Page
from apps.core.storage import download
from apps.presentation import presenter
from apps.recordings import intake
from apps.recordings.consent import NoConsentError
from apps.recordings.display import in_reading_order
from apps.recordings.forms import CorrectionForm, UploadForm
from apps.recordings.models import Result, Session, SessionFile, Status
from apps.recordings.results import view_of
from apps.subjects.pages import SubjectPage


def _listing(page: Page, sessions: QuerySet[Session]) -> dict[str, Any]:
    status = page.request.GET.get("status", "")
    sessions = sessions.filter(status=status) if status in Status.values else sessions
    # Fetched apart: a join would also be made for every row of the earlier pages.
    paged = page.paged(sessions.prefetch_related("subject", "room", "device", "results"), 25)
    rows = [(session, in_reading_order(session)) for session in paged]
    return {"page": paged, "rows": rows, "status": status, "statuses": Status.choices}


class SessionList(Page):
    roles = CARE_STAFF
    template_name = "recordings/list.html"
    section = "session-list"

    def context(self) -> dict[str, Any]:
        return _listing(self, self.rows(Session))


class SubjectSessions(SubjectPage):
    roles = CARE_AND_RESIDENT
    template_name = "recordings/subject_list.html"
    tab = "subject-sessions"

    def context(self) -> dict[str, Any]:
        return _listing(self, self.rows(Session).filter(subject=self.object))


class Upload(SubjectPage):
    """The page's script asks for JSON, to show progress; without it, this is a plain form."""

    roles = CARE_STAFF
    template_name = "recordings/upload.html"
    tab = "subject-sessions"

    def get(self, request: HttpRequest) -> HttpResponseBase:
        return self.render(form=UploadForm(None, self.object), has_consent=bool(self.object.consented()))

    def post(self, request: HttpRequest) -> HttpResponse:
        form = UploadForm(request.POST, self.object)
        scripted = request.headers.get("Accept") == "application/json"
        outcome = self._accept(form) if form.is_valid() else None
        if outcome is None:
            detail = " ".join(str(message) for errors in form.errors.values() for message in errors)
            if scripted:
                return JsonResponse({"detail": detail}, status=400)
            return self.render(form=form, has_consent=True, status=400)
        if outcome.is_duplicate:
            messages.info(request, "This recording was already here, so it was not stored twice.")
        url = outcome.session.get_absolute_url()
        return JsonResponse({"url": url}) if scripted else redirect(url)

    def _accept(self, form: UploadForm) -> intake.Outcome | None:
        files, started_at = self.request.FILES.getlist("file"), form.cleaned_data["started_at"]
        try:
            return intake.accept(
                self.object,
                files,
                settings=form.settings,
                started_at=started_at,
                by=self.user,
                device=form.cleaned_data["device"],
            )
        except (ValidationError, NoConsentError) as error:
            form.add_error(None, error if isinstance(error, ValidationError) else str(error))
            return None


class SessionPage(ObjectPage[Session]):
    """The base of the pages about one session."""

    model = Session
    roles = CARE_AND_RESIDENT
    section = "session-list"


class SessionDetail(SessionPage):
    template_name = "recordings/session.html"

    def context(self) -> dict[str, Any]:
        session = self.object
        may_ask = self.role in CARE_STAFF and not session.is_pending and session.raw_deleted_at is None
        return {
            "shown": in_reading_order(session),
            "skipped": [(presenter(name).TITLE, cause) for name, cause in session.skipped.items()],
            "question": CorrectionForm(None, session, everything=False) if may_ask else None,
            "cards": SESSION_CARDS.filled(self, session),
        }


class Progress(SessionPage):
    is_background = True

    def get(self, request: HttpRequest) -> HttpResponseBase:
        if not self.object.is_pending:
            return HttpResponseClientRefresh()
        return self.render("recordings/progress.html", worker_missing=not health.parts()["analysis"])


class Reanalyse(SessionPage, FormPage):
    roles = CARE_STAFF
    title = "Analyse again"
    intro = "The original files are read again, with these settings and today's methods."
    submit = "Analyse"

    def form(self, data: Any, files: Any) -> CorrectionForm:
        return CorrectionForm(data, self.object, everything="answer" not in self.request.GET)

    def save(self, form: CorrectionForm) -> HttpResponse:
        stated_start = form.cleaned_data.get("started_at", self.object.stated_start)
        self.object.requeue(settings=form.settings, stated_start=stated_start)
        return redirect(self.object)


class Download(ObjectPage[SessionFile]):
    model = SessionFile
    roles = CARE_AND_RESIDENT

    def get(self, request: HttpRequest) -> HttpResponseBase:
        return download(self.object.key, self.object.name)


def time_range(query: Any) -> tuple[float, float]:
    try:
        from_s, to_s = float(query.get("from_s") or -math.inf), float(query.get("to_s") or math.inf)
    except ValueError:
        from_s = to_s = math.nan
    if not from_s <= to_s:
        raise BadRequest("from_s and to_s must be numbers of seconds, in order.")
    return from_s, to_s


class Figure(ObjectPage[Result]):
    """A chart's figure for the stretch that has been zoomed to."""

    model = Result
    roles = READERS

    def get(self, request: HttpRequest) -> HttpResponseBase:
        return JsonResponse(
            presenter(self.object.analysis).figure(view_of(self.object, *time_range(request.GET)))
        )
