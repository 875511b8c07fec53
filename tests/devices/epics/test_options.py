"""What needs no IOC."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from bluesky.plans import count

from ruby_bluesky.devices import RubyGauge, epics
from ruby_bluesky.devices.epics._frames import unpack
from ruby_bluesky.errors import DeviceError, InputError, MissingExtraError
from ruby_bluesky.plans import with_pressure

SWITCH = {"command_pv": "Command", "status_pv": "Status"}
GAS = {"max_pressure": 10.0, "slew_per_s": 1.0}
NEEDS = {
    "AreaDetectorSpectrometer": {},
    "LightFieldSpectrometer": {},
    "AndorSpectrometer": {},
    "QEProSpectrometer": {},
    "WaveformSpectrometer": {"counts_pv": "Y", "exposure_pv": "Time", "exposure_unit": "s"},
    "RecordMotor": {},
    "SwitchedOptics": SWITCH,
    "EpicsLaser": SWITCH | {"power_mw": 1.0},
    "EpicsShutter": SWITCH,
    "EpicsPace": GAS,
    "EpicsMembrane": GAS | {"setpoint_pv": "Set", "readback_pv": "Read"},
}


def make(kind, prefix="ABSENT:", **options):
    return getattr(epics, kind)(prefix, name="thing", **NEEDS[kind] | options)


@pytest.mark.parametrize("kind", epics.__all__)
def test_an_absent_ioc_is_named_on_first_use(kind):
    device = make(kind, timeout_s=0.05)
    uses = ("take", "is_lit", "read_open", "read")
    use = next(filter(None, (getattr(device, each, None) for each in uses)))
    if kind == "SwitchedOptics":
        use = partial(device.check_value, "in")
    with pytest.raises(DeviceError, match="thing gets no answer from ABSENT:"):
        use()


def test_an_absent_spectrometer_is_named_when_a_run_opens(engine, fresh_bl):
    spectrometer = make("AndorSpectrometer", timeout_s=0.05)
    for plan in (
        count([spectrometer]),
        with_pressure(count([fresh_bl.xrd]), RubyGauge(spectrometer, fresh_bl.laser)),
    ):
        with pytest.raises(DeviceError, match=r"ABSENT:(cam1|sham1):"):
            engine(plan)


@pytest.mark.parametrize("kind", epics.__all__)
def test_a_missing_extra_is_named(kind, monkeypatch):
    monkeypatch.setattr("ophyd.get_cl", lambda: SimpleNamespace(name="dummy"))
    with pytest.raises(MissingExtraError, match="'epics' extra"):
        make(kind)


@pytest.mark.parametrize(
    ("kind", "options", "words"),
    [
        ("AreaDetectorSpectrometer", {"prefix": ""}, "PV prefix"),
        ("AreaDetectorSpectrometer", {"rows": [5, 2]}, "first and last row"),
        ("AreaDetectorSpectrometer", {"rows": "2-5"}, "first and last row"),
        ("AreaDetectorSpectrometer", {"setting_pvs": ["A"]}, "gives each PV a name"),
        ("AreaDetectorSpectrometer", {"axis_file": "absent.spe"}, "absent.spe"),
        ("AreaDetectorSpectrometer", {"accumulations": 0}, "whole number from 1"),
        ("WaveformSpectrometer", {"exposure_unit": "min"}, "s, ms, us"),
        ("WaveformSpectrometer", {"drop": 0}, "without an acquire_pv at least 1"),
        ("WaveformSpectrometer", {"axis_pv": "Y"}, "two different waveforms"),
        ("EpicsPace", {"channel": 3}, "channel is 1 or 2"),
        ("EpicsLaser", {"interlock_pv": "Door"}, "interlock_ok"),
        ("EpicsLaser", {"enable_pv": "Enable"}, "enable_status_pv"),
        ("EpicsLaser", {"power_unit": "kW"}, "mW, W"),
        ("EpicsLaser", {"on_value": 0}, "same value for on and off"),
        ("EpicsLaser", {"status_pv": "two words"}, "not a PV name"),
        ("EpicsShutter", {"status_pv": "Command"}, "not its command"),
        ("EpicsPace", {"unit": "torr"}, "bar, MPa"),
        ("EpicsMembrane", {"readback_pv": "Set"}, "not its setpoint"),
    ],
)
def test_a_wrong_option_is_named(kind, options, words):
    with pytest.raises(InputError, match=words):
        make(kind, **options)


def test_a_laser_without_a_power_pv_must_declare_its_power():
    with pytest.raises(InputError, match="declare power_mw"):
        epics.EpicsLaser("ABSENT:", name="laser", **SWITCH)


@pytest.mark.parametrize(
    ("sent", "data_type", "waveform_type"),
    [
        ([0, 40000, 65535, 7], "UInt16", "i2"),
        ([0, 40000, 65535, 7], "UInt16", "i4"),
        ([0, 3e9, 1, 7], "UInt32", "i4"),
        ([0, -5, 1, 7], "Int16", "i2"),
        ([0, 200, 255, 7], "UInt8", "u1"),
        ([0, 0.5, 1, 7], "Float32", "f8"),
    ],
)
def test_a_frame_is_cut_from_its_waveform_and_given_its_type_back(sent, data_type, waveform_type):
    waveform = np.array([*sent, 9, 9]).astype(data_type.lower()).astype(waveform_type)
    assert unpack(waveform, "", data_type, (2, 2), "PV").tolist() == [sent[:2], sent[2:]]


@pytest.mark.parametrize(
    ("size", "data_type", "words"), [(3, "UInt16", "NELEMENTS"), (4, "Float32", "don't fit")]
)
def test_a_frame_that_lost_something_in_its_waveform_is_refused(size, data_type, words):
    with pytest.raises(DeviceError, match=words):
        unpack(np.zeros(size, np.int16), "", data_type, (2, 2), "PV")
