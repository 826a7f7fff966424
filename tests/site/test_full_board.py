"""Sixty residents on a wall screen and on a phone."""

import pytest

from benchmarks.common import ROOT
from benchmarks.site import wait_for
from tests.support.browser import PHONE

pytestmark = [pytest.mark.site, pytest.mark.browser]

_FILL = """
import sys
sys.path.insert(0, {root!r})
from apps.accounts.models import Facility
from tests.support import people, ward
residents = ward.fill(people.Home(Facility.objects.get(pk={facility})))
for room, kind in ((44, "fall"), (33, "out_of_bed"), (52, "device_silent")):
    ward.alert(residents[room], kind)
"""
_NOTE_PITCHES = """
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (at) {
  (window.pitches ??= []).push(this.frequency.value);
  start.call(this, at);
};
"""
_WAKE_LOCK = """
window.locks = [];
const request = async () => (locks.push({ released: false }), locks.at(-1));
Object.defineProperty(navigator, "wakeLock", { value: location.hash ? undefined : { request } });
"""


@pytest.fixture(scope="module", autouse=True)
def _ward(site, home):
    site.python(_FILL.format(root=str(ROOT), facility=home.facility))


def test_a_wall_screen_shows_everybody_and_stays_awake_or_says_that_it_cannot(page_as):
    page = page_as("carer", viewport={"width": 1920, "height": 1080})
    page.add_init_script(_WAKE_LOCK)
    for size in ("page", "wall"):
        page.goto(f"/board/?size={size}")
        assert page.locator(".tile").count() == 60
        wait_for(lambda: page.evaluate("document.documentElement.scrollHeight <= innerHeight"), "a fit", 10)
    page.evaluate("locks[0].released = true; document.dispatchEvent(new Event('visibilitychange'))")
    assert page.evaluate("locks.length") == 2
    assert page.locator("[data-may-sleep][hidden]").count() == 1
    page.goto("/board/#without")
    page.wait_for_selector("text=screen may sleep")


def test_the_most_urgent_alert_sounds_and_stays_in_view_and_polls_keep_the_place(page_as):
    page, colleague = page_as("carer", viewport=PHONE), page_as("admin")
    page.add_init_script(_NOTE_PITCHES)
    page.reload()
    page.keyboard.press("Shift")
    page.keyboard.press("a")
    link = page.locator(".tile h2 a").nth(40)
    link.focus()
    place, sounds = (link.get_attribute("href"), page.evaluate("scrollY")), []
    assert place[1] > 1000
    for urgency in ("danger", "check", "equipment"):
        shown = page.wait_for_selector(f".bar .ringing.{urgency}")
        assert 0 <= shown.bounding_box()["y"] < 100
        assert (
            page.evaluate("document.activeElement.getAttribute('href')"),
            page.evaluate("scrollY"),
        ) == place
        page.evaluate("window.pitches = []")
        sounds.append(set(wait_for(lambda: page.evaluate("pitches"), "the sound")))
        colleague.click(f".bar .ringing.{urgency} [data-acknowledge]")
    assert len(set.union(*sounds)) == sum(map(len, sounds))
