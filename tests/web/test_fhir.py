"""The FHIR bundle, against two libraries' models: fhirclient's are R4's, fhir.resources' are R4B's."""

import json
from datetime import date

import pytest
from django.urls import reverse

from apps.devices.models import Device
from apps.reports.exports import fhir_codes as codes
from tests.support.nights import stored_night
from tests.support.reports import (
    DAY,
    HOUR,
    MIDNIGHT,
    MONDAY,
    body,
    store_alert,
    store_fall,
    store_session,
    store_walks,
)

CODES = (*codes.NIGHT, *codes.GAIT_DAY)


@pytest.fixture
def fetch(home, api):
    resident = home.resident
    resident.name, resident.born_on = 'Zoë "<b>" Ω', date(1937, 2, 3)
    resident.save()
    device = Device.objects.create(facility=home.facility, name="Once the neighbour's", sensor="csi")
    night = stored_night(resident, MONDAY, rem_min=80, latency_min=30, disturbances_per_hour=32.5)
    night.sessions.add(store_session(resident, MIDNIGHT + DAY, device=device))
    stored_night(resident, MONDAY + DAY, partial=True, simulated=True)
    store_walks(resident, MONDAY, [0.8], cadence_spm=90)
    store_walks(resident, MONDAY, [0.5], method="wispeed", evidence="simulation")
    store_walks(resident, MONDAY + DAY, [None], steps=None, walking_s=0, worn_s=0)
    store_fall(resident, MIDNIGHT + HOUR)
    store_alert(resident, "fall", MIDNIGHT + 2 * HOUR, received_at=MIDNIGHT, outcome="false")

    def bundle(role="carer", first=MONDAY):
        url, query = (
            reverse("api-report-export", args=[resident.pk, "fhir.json"]),
            {"from": first, "to": first + DAY},
        )
        return json.loads(body(api(role).get(url, query, HTTP_ACCEPT="application/fhir+json")))

    return bundle


def resources(bundle, kind):
    return [each["resource"] for each in bundle["entry"] if each["resource"]["resourceType"] == kind]


def coded(bundle, code):
    found = resources(bundle, "Observation")
    return [each for each in found if code in [coding["code"] for coding in each["code"]["coding"]]]


def leaves(value):
    if isinstance(value, dict | list) and value:
        for each in value.values() if isinstance(value, dict) else value:
            yield from leaves(each)
    else:
        yield value


@pytest.mark.parametrize("first", [MONDAY, MONDAY - 30 * DAY], ids=["full", "empty"])
def test_the_bundle_is_valid(fetch, first):
    r4, r4b = (
        pytest.importorskip("fhirclient.models.bundle"),
        pytest.importorskip("fhir.resources.R4B.bundle"),
    )
    bundle = fetch(first=first)
    assert len(r4.Bundle(bundle, strict=True).entry) == len(r4b.Bundle.model_validate(bundle).entry) >= 2
    # Rules of the standard that those models leave out.
    assert not [each for each in leaves(bundle) if each in (None, "", [], {})]
    kinds = {each["fullUrl"]: each["resource"]["resourceType"] for each in bundle["entry"]}
    assert len(kinds) == len(bundle["entry"])
    for each in resources(bundle, "Observation"):
        assert (kinds[each["subject"]["reference"]], kinds[each["device"]["reference"]]) == (
            "Patient",
            "Device",
        )
        assert each["status"] in ("final", "preliminary", "entered-in-error")
        assert sum(name in each for name in ("valueQuantity", "valueBoolean", "dataAbsentReason")) == 1


def test_values_carry_their_codes_and_units(fetch):
    bundle = fetch()
    [disturbed] = coded(bundle, "disturbances_per_hour")
    assert (disturbed["valueQuantity"]["value"], disturbed["valueQuantity"]["code"]) == (32.5, "/h")
    first = {
        code: coded(bundle, code)[0]
        for code in ("93832-4", "93829-0", "103212-7", "9279-1", "55423-8", "efficiency")
    }
    assert [(each["valueQuantity"]["value"], each["valueQuantity"]["code"]) for each in first.values()] == [
        (420, "min"),
        (80, "min"),
        (30, "min"),
        (15, "/min"),
        (900, "{steps}"),
        (87.5, "%"),
    ]
    assert first["9279-1"]["category"][0]["coding"][0]["code"] == "vital-signs"
    assert first["93832-4"]["effectivePeriod"] == {
        "start": "2024-06-10T22:00:00+01:00",
        "end": "2024-06-11T06:00:00+01:00",
    }
    receiver = next(each for each in resources(bundle, "Device") if each["type"]["text"] == "WiFi receiver")
    assert first["93832-4"]["device"]["reference"].endswith(receiver["id"])
    assert "neighbour" not in str(bundle)
    assert resources(bundle, "Patient")[0]["name"] == [{"text": 'Zoë "<b>" Ω'}]
    assert bundle["entry"] == fetch()["entry"]


def test_what_is_unknown_simulated_or_doubted_says_so(fetch):
    bundle = fetch()
    whole, partial = coded(bundle, "93832-4")
    assert partial["dataAbsentReason"]["coding"][0]["code"] == "unknown"
    assert partial["meta"]["security"][0]["code"] == bundle["meta"]["security"][0]["code"] == "HTEST"
    assert "meta" not in whole
    assert "dataAbsentReason" in coded(bundle, "55423-8")[-1]
    by_wifi = next(
        each for each in coded(bundle, "steps") if each["method"]["coding"][0]["code"] == "wispeed"
    )
    assert by_wifi not in coded(bundle, "55423-8")
    assert "only in simulation" in by_wifi["note"][0]["text"]
    assert [each["status"] for each in coded(bundle, "fall")] == ["preliminary", "entered-in-error"]


@pytest.mark.parametrize(
    ("topic", "shown", "hidden"),
    [("sleep", "93832-4", ("steps", "fall")), ("walking", "fall", ("93832-4", "9279-1"))],
)
def test_a_relative_gets_only_the_shared_topics(home, fetch, topic, shown, hidden):
    home.resident.shares.update(topics=[topic])
    bundle = fetch("relative")
    assert coded(bundle, shown)
    assert not any(coded(bundle, each) for each in hidden)
    assert "birthDate" not in resources(bundle, "Patient")[0]


def test_every_unit_parses_as_ucum():
    parser = pytest.importorskip("ucumvert").get_ucum_parser()
    assert all(parser.parse(each.unit) for each in CODES)
    with pytest.raises(Exception, match="steps"):
        parser.parse("steps/min")


def test_every_loinc_code_has_the_right_check_digit():
    for code in (each.loinc[0] for each in CODES if each.loinc):
        digits = [int(each) for each in reversed(code.replace("-", ""))]
        assert sum(sum(divmod(digit * (1 + at % 2), 10)) for at, digit in enumerate(digits)) % 10 == 0, code
