"""What LightField's and Andor's drivers really do, and the plain waveform IOC."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ruby_bluesky.errors import DeviceError
from tests.devices.epics.test_spectrometers import assert_shows, warm
from tests.devices.waits import PATIENCE_S, timing_out, wait_for


def start_live_view(rig, spectrometer):
    rig.put("SIM:LF:cam1:ImageMode", "Preview")
    spectrometer.cam.acquire.put(1)
    wait_for(lambda: rig.get("SIM:LF:cam1:Acquire_RBV") == "Acquiring")


def test_lightfield_turns_though_a_live_view_runs(rig):
    spectrometer = warm(rig.spectrometer("LF"))
    start_live_view(rig, spectrometer)
    spectrometer.centre_nm.set(713.0).wait(PATIENCE_S)
    assert rig.truth("LightFieldCentre") == 713


def test_a_turn_that_lightfield_skipped_for_someone_else_is_made(rig):
    spectrometer = warm(rig.spectrometer("LF"))
    start_live_view(rig, spectrometer)
    rig.put("SIM:LF:cam1:LFGratingWL", 713.0)
    assert (spectrometer.read_setting()["centre_nm"], rig.truth("LightFieldCentre")) == (713, 718)
    spectrometer.take()
    assert rig.truth("LightFieldCentre") == 713


def test_a_centre_that_lightfield_refused_someone_else_gives_no_spectrum(rig):
    spectrometer = warm(rig.spectrometer("LF"))
    with pytest.raises(DeviceError, match="INVALID"):
        rig.put("SIM:LF:cam1:LFGratingWL", 7130.0)
    with pytest.raises(DeviceError, match=r"shows 7130\.0, which LightField has refused"):
        spectrometer.take()


def test_milliseconds_in_lightfields_readback_are_not_recorded(rig):
    spectrometer = warm(rig.spectrometer("LF", exposure_s=0.1))
    assert spectrometer.take().exposure_s == 0.1
    assert rig.get("SIM:LF:cam1:AcquireTime_RBV") == 100


def test_lightfield_takes_one_frame_and_spares_the_users_file(rig):
    spectrometer = rig.spectrometer("LF")
    assert rig.get("SIM:LF:cam1:NumImages") == 3
    spectrometer.take()
    assert rig.get("SIM:LF:cam1:ArrayCounter_RBV") == 1
    assert rig.truth("LightFieldFile") == "ruby_bluesky_scratch"
    assert bytes(rig.get("SIM:LF:cam1:FileName")).startswith(b"users_sample")
    assert rig.get("SIM:LF:cam1:AutoIncrement") == "Yes"


@pytest.mark.parametrize("changes", [{"ReverseX": 1}, {}, {"MinX": 700, "SizeX": 600}])
def test_a_mirrored_sensor_can_be_put_right(lit, changes):
    lit.fault("SensorMirrored")
    for name, value in changes.items():
        lit.put(f"SIM:Andor:cam1:{name}", value)
    assert_shows(lit.spectrometer(mirrored_sensor=True).take(), 0.0)


def test_reversex_alone_means_what_it_did_in_the_first_release_but_warns(lit, caplog):
    lit.put("SIM:Andor:cam1:ReverseX", 1)
    told = lit.spectrometer(mirrored_sensor=False).read_setting()
    assert "mirrored_sensor" not in caplog.text
    spectrometer = lit.spectrometer()
    assert_shows(spectrometer.take(), 0.0)
    assert caplog.text.count("until you give mirrored_sensor = true") == 1
    # Stored references and calibrations hold only at an equal setting.
    region = {"bin_x": 1, "min_x": 0, "size_x": 1340, "bin_y": 8, "min_y": 0, "size_y": 8}
    released = region | {"reverse_x": "Yes", "grating": "Grating 1", "centre_nm": 718}
    assert spectrometer.read_setting() == told == released


def test_andors_accumulations_do_not_wait_two_seconds_each(rig):
    spectrometer = rig.spectrometer()
    rig.put("SIM:Andor:cam1:NumExposures", 30)
    assert spectrometer.longest_s(0.04) > 58 + spectrometer.timeout_s
    rig.put("SIM:Andor:cam1:NumExposures", 3)
    assert spectrometer.take().exposure_s == pytest.approx(0.12)
    assert rig.get("SIM:Andor:cam1:AndorAccumulatePeriod_RBV") == 0.04


def test_andor_does_not_expose_while_its_grating_changes(lit):
    spectrometer = warm(lit.spectrometer())
    with ThreadPoolExecutor() as pool:
        pool.submit(lit.put, "SIM:Andor:sham1:Grating", "Grating 2")
        wait_for(lambda: lit.get("SIM:Andor:sham1:Grating") == "Grating 2")
        assert_shows(spectrometer.take(), 0.0)


def test_accumulated_frames_hold_more_light_than_one_can(lit):
    one = lit.spectrometer(exposure_s=0.1).take()
    three = lit.spectrometer(exposure_s=0.1, accumulations=3).take()
    assert (three.exposure_s, three.full_scale) == (pytest.approx(0.3), 3 * 65535)
    assert three.counts.max() == pytest.approx(3 * one.counts.max(), rel=0.05)
    assert_shows(three, 0.0)


@pytest.mark.parametrize("kind", ["LF", "Andor"])
def test_a_sensor_that_is_not_cold_yet_is_named(rig, kind):
    spectrometer = rig.spectrometer(kind)
    assert spectrometer.read_cooler().startswith("Its sensor is at -")
    rig.fault("SensorWarm")
    with pytest.raises(DeviceError, match="wait for it before you measure the reference"):
        spectrometer.read_cooler()


@pytest.mark.parametrize("mode", ["Single", "Continuous"])
def test_a_plain_waveform_gives_the_present_pressure(lit, mode):
    lit.put("SIM:Wave:Mode", mode)
    spectrometer = lit.spectrometer("Wave", acquire_pv="Acquire" if mode == "Single" else None)
    for pressure_gpa in (0.0, 5.0):
        lit.put("SIM:Truth:Pressure", pressure_gpa)
        exposure = spectrometer.take()
        assert_shows(exposure, pressure_gpa)
    assert np.shape(exposure.counts) == (spectrometer.pixels(),) == (1340,)


def test_a_waveform_that_nobody_posts_is_no_spectrum(rig):
    spectrometer = rig.spectrometer("Wave", acquire_pv=None)
    words = "start the IOC's continuous acquisition"
    with timing_out(words), pytest.raises(DeviceError, match=words):
        spectrometer.take()
