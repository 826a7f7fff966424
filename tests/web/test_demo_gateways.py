import numpy as np

from apps.devices.models import Device
from sensing.bundle import Bundle
from sensing.formats.pieces import cut
from sensing.sleep.vitals import reported_motion
from wardwave.demo import gateways

START = 1_700_000_000


def test_a_restart_reuses_the_device_as_visitors_left_it(home):
    device = gateways.enrol(home.resident, "Simulated bedside 1", "csi", None)
    assert device.assignment.subject == home.resident
    assert gateways.enrol(home.resident, "Simulated bedside 1", "csi", None) == device
    device.assign(home.neighbour)
    Device.objects.update(name="Renamed")
    again = gateways.enrol(home.resident, "Simulated bedside 1", "csi", device.pk)
    assert (again, again.assignment.subject, Device.objects.count()) == (device, home.neighbour, 1)


def test_the_beds_are_simulated_and_in_varied_states():
    minutes = [cut(next(bed.play(START, 1)), START, START + 180) for bed in gateways._BEDS]
    assert all(each.simulated for each in minutes)
    seen = [reported_motion(Bundle.of([each])).series for each in minutes if each.sensor == "vitals"]
    states = {(np.mean(each["present"][-60:]), np.mean(each["moving"][-60:])) for each in seen}
    assert states == {(1, 0), (1, 1), (0, 0)}
