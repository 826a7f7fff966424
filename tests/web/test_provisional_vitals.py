"""A gateway's vitals repeat their newest rows until those have settled."""

from functools import cache

import numpy as np
import pytest

from apps.alerts.models import Watch
from apps.devices.models import Hour
from apps.pipeline import live_readings
from apps.recordings import results as stored
from apps.recordings.models import Session
from apps.streams import chunk_rows, reassembly
from apps.streams.models import Part
from apps.streams.raw import raw_files
from sensing import Settings, analyze, load
from sensing.formats.chunks import read_chunk
from sensing.formats.pieces import join
from sensing.formats.reading import read_bytes
from sensing.simulate.bedroom import simulate_bedroom
from tests.support.streaming import NOW_S, rig
from tests.support.streams import chunks_of, vitals_chunks_of
from wardwave.gateway.vitals import VitalsReducer

__all__ = ["rig"]


@cache
def room():
    return simulate_bedroom(100, seed=2, movements=[(62, 70)], start_unix_s=NOW_S)


@cache
def chunks():
    return vitals_chunks_of(room())


def test_the_rules_are_shown_what_raw_csi_would_show_and_as_soon(rig):
    rig.live(rig.device(), chunks()[:-1])
    relayed, rig.seen[:] = list(rig.seen), []
    rig.live(rig.device(owner="neighbour"), chunks_of(room()), clock_error_s=0)
    assert len(relayed) == len(rig.seen) == 20
    for ours, raw in zip(relayed, rig.seen, strict=True):
        assert ours.unix_s[-1] == pytest.approx(raw.unix_s[-1], abs=0.1)
        np.testing.assert_array_equal(ours.moving[-5:], raw.moving[-5:])
        np.testing.assert_allclose(ours.sway[-5:], raw.sway[-5:], atol=0.051)
    assert relayed[11].strength[-20] == pytest.approx(rig.seen[11].strength[-20], abs=0.05)


@pytest.mark.parametrize("order", ["as sent", "newest first"])
def test_each_second_is_stored_once_with_its_settled_value(rig, order):
    sender = rig.device()
    rig.wait(105 * (order == "newest first"))
    session = rig.live(sender, chunks()) if order == "as sent" else sender.send(chunks()[::-1])
    rig.wait(400)
    session.refresh_from_db()
    (whole,) = VitalsReducer().add([room()], np.inf)
    assert session.samples == len(whole.time_s) == 100
    series = stored.read_table(session.results.get(analysis="breathing"))
    np.testing.assert_allclose(series["breaths_per_min"], whole.breaths_per_min, atol=0.011)


def test_provisional_rows_stand_where_the_settled_ones_never_came(rig):
    rig.live(rig.device(), [*chunks()[:10], *chunks()[11:15]])
    (vitals,) = reassembly.whole_bundle(Part.objects.get(), Settings())[0].vitals
    assert vitals.time_s.tolist() == list(range(75))
    assert 28 < vitals.provisional.sum() < 40


def test_repeated_rows_do_not_inflate_the_devices_figures(rig):
    rig.live(rig.device(), chunks()[:-1])
    hour = Hour.objects.get()
    assert (hour.rate_hz, hour.loss, hour.samples) == (1, 0, pytest.approx(hour.duration_s, abs=1))
    assert hour.samples < 100


def test_a_request_that_was_held_up_stays_in_its_session(rig):
    sender = rig.device()
    rig.live(sender, chunks()[:10], clock_error_s=0)
    rig.live(sender, chunks()[10:11], clock_error_s=-8)
    assert Session.objects.count() == 1


def test_both_readers_agree_on_a_chunk_and_a_blank_stream_sends_nothing_twice():
    for _, data in chunks()[::5]:
        (quick,), (general,) = read_chunk(data, Settings()), read_bytes(data, Settings())
        for name in ("time_s", "motion", "judged_sway", "judged_strength", "provisional"):
            np.testing.assert_array_equal(getattr(quick, name), getattr(general, name))
    reducer = VitalsReducer()
    sent = [reducer.add([room()], NOW_S + 100), *(reducer.add([], NOW_S + at) for at in range(105, 160, 5))]
    first, last = (rows for each in sent for rows in each)
    assert (first.provisional.any(), join([first, last]).provisional.any()) == (True, False)


def test_a_download_of_the_raw_chunks_reads_as_the_session_did(rig, tmp_path):
    ((name, opener),) = raw_files(rig.live(rig.device(), chunks()))
    with opener() as file:
        (tmp_path / name).write_bytes(file.read())
    (whole,) = VitalsReducer().add([room()], np.inf)
    series = analyze("breathing", load([tmp_path / name])).series
    np.testing.assert_allclose(series["breaths_per_min"], whole.breaths_per_min, atol=0.011)


def test_repeats_of_the_last_owners_seconds_do_not_take_the_tile_back(rig):
    sender, watches = rig.device(), set()
    rig.live(sender, chunks()[:8])
    sender.device.assign(rig.home.neighbour)
    for chunk in chunks()[8:]:
        rig.live(sender, [chunk])
        watches.add(Watch.objects.values_list("pk", "subject").get())
    assert [subject for _, subject in watches] == [rig.home.neighbour.pk]
    rig.wait(400)
    samples = dict(Session.objects.values_list("subject", "samples"))
    assert samples == {rig.home.resident.pk: 41, rig.home.neighbour.pk: 59}


def test_no_second_is_lost_or_counted_twice_where_a_session_ends(rig):
    sender = rig.device()
    rig.live(sender, chunks()[:8])
    Part.objects.update(closes_s=NOW_S + 40)
    rig.live(sender, chunks()[8:])
    rig.wait(400)
    parts = Part.objects.order_by("start_s")
    assert (len(parts), sum(part.samples for part in parts), Watch.objects.count()) == (2, 100, 1)
    assert [each.unix_s[-1] - NOW_S for each in rig.seen[:20]] == list(range(4, 100, 5))


@pytest.mark.parametrize("trouble", ["none", "the worker dies", "a chunk is late"])
def test_a_running_streams_results_have_every_settled_second_but_the_last_rounds(rig, trouble, monkeypatch):
    long = simulate_bedroom(240, seed=2, start_unix_s=NOW_S)
    sent, sender = vitals_chunks_of(long), rig.device()
    session = rig.live(sender, sent[:28])
    monkeypatch.setattr(reassembly, "whole_bundle", lambda *_: pytest.fail("analysed whole"))
    if trouble == "the worker dies":
        live_readings._carried.clear()
    if trouble == "a chunk is late":
        sent[28:30] = sent[29], sent[28]
        monkeypatch.setattr(chunk_rows, "_pace_s", lambda chunk: 10)
    rig.live(sender, sent[28:48])
    Part.objects.update(due_at=rig.at)
    rig.wait(1)
    (whole,) = VitalsReducer().add([long], np.inf)
    rates = stored.read_table(session.results.get(analysis="breathing"))["breaths_per_min"]
    assert len(rates) >= 180
    np.testing.assert_allclose(rates[:180], whole.breaths_per_min[:180], atol=0.011)
