"""A report on paper and as a download, from a real server."""

import pypdfium2
import pytest

from benchmarks.common import ROOT
from tests.support.browser import wait_for_charts

pytestmark = [pytest.mark.site, pytest.mark.browser]

_FILL = """
import sys
sys.path.insert(0, {root!r})
from apps.subjects.models import Subject
from tests.support.reports import DAY, MONDAY, store_nights
store_nights(Subject.objects.get(pk={pk}), MONDAY - 14 * DAY, [420] * 21)
"""


def text_of(pdf):
    return " ".join(
        " ".join(page.get_textpage().get_text_range() for page in pypdfium2.PdfDocument(pdf)).split()
    )


def test_a_report_prints_and_downloads(site, home, page_as):
    site.python(_FILL.format(root=str(ROOT), pk=home.resident))
    page = page_as("relative")
    page.goto(f"/residents/{home.resident}/report/?date=2024-06-03")
    page.click("[rel=next]")
    page.wait_for_url("**date=2024-06-10")
    wait_for_charts(page)
    printed = text_of(page.pdf(format="A4"))
    with page.expect_download() as saved:
        page.click("text=Download PDF")
    for text in (printed, text_of(saved.value.path())):
        assert "Slept about 7 h 00 a night, about as usual." in text
        assert "Log out" not in text
    # The last day of each of the four charts is on the sheet.
    assert printed.count("Sun") == 4

    page.click("text=Export data")
    with page.expect_download() as saved:
        page.click("text=CSV, 7 nights")
    assert len(saved.value.path().read_text(encoding="utf-8-sig").splitlines()) == 8
