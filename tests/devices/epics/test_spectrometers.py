import math
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ruby_bluesky import fit_ruby
from ruby_bluesky.errors import DeviceError, InputError
from ruby_bluesky.sim._optics import AXIS_ERROR_NM
from ruby_bluesky.sim._ruby import true_r1_nm
from tests.devices.waits import PATIENCE_S, timing_out, wait_for


def assert_shows(exposure, pressure_gpa):
    fit = fit_ruby(exposure.wavelength_nm, exposure.counts)
    assert fit.r1_nm - AXIS_ERROR_NM == pytest.approx(true_r1_nm(pressure_gpa), abs=0.01)


def warm(spectrometer):
    """Take a first spectrum, which a faulty driver could then serve again."""
    spectrometer.take()
    return spectrometer


def test_counts_above_32767_are_unwrapped(lit):
    exposure = lit.spectrometer(exposure_s=0.1).take()
    assert lit.get("SIM:Andor:image1:ArrayData").min() < -5000
    assert exposure.counts.min() > 500
    assert 45000 < exposure.counts.max() < exposure.full_scale == 65535


def test_one_clipped_row_clips_the_sum(lit):
    exposure = lit.spectrometer("AD", exposure_s=0.2, rows=[2, 4]).take()
    assert exposure.counts.max() == exposure.full_scale == 3 * 65535


def test_rows_picks_what_is_summed(lit):
    assert_shows(lit.spectrometer("AD", rows=[3, 3]).take(), 0.0)
    assert np.ptp(lit.spectrometer("AD", rows=[5, 7]).take().counts) < 100
    with pytest.raises(DeviceError, match="last row is 7"):
        lit.spectrometer("AD", rows=[5, 8]).take()


@pytest.mark.parametrize("kind", ["AD", "LF"])  # with and without the PV of the plugin's queue
def test_frames_of_a_live_view_are_not_taken_for_ours(lit, kind):
    spectrometer, cam = lit.spectrometer(kind), f"SIM:{kind}:cam1:"
    spectrometer.take()
    lit.fault("PluginLag", 0.1)
    lit.put(cam + "ImageMode", {"AD": "Continuous", "LF": "Preview"}[kind])
    spectrometer.cam.acquire.put(1)
    wait_for(lambda: lit.get(cam + "ArrayCounter_RBV") >= 4)
    lit.put(cam + "Acquire", 0)
    lit.put("SIM:Truth:Pressure", 5.0)
    assert_shows(spectrometer.take(), 5.0)


@pytest.mark.parametrize("kind", ["AD", "LF"])
def test_a_frame_abandoned_in_the_plugin_is_not_served_later(lit, kind):
    spectrometer, cancel = lit.spectrometer(kind), threading.Event()
    lit.fault("PluginLag", 0.4)
    with ThreadPoolExecutor() as pool:
        pool.submit(spectrometer.take, cancel)
        wait_for(lambda: lit.get(f"SIM:{kind}:cam1:ArrayCounter_RBV") == 1)
        cancel.set()
    lit.put("SIM:Truth:Pressure", 5.0)
    assert_shows(spectrometer.take(), 5.0)


def test_a_live_view_is_ended_and_a_throttled_plugin_freed(lit):
    spectrometer = lit.spectrometer("LF")
    spectrometer.take()
    lit.put("SIM:LF:image1:MinCallbackTime", 1000.0)
    lit.put("SIM:LF:cam1:ImageMode", "Preview")
    spectrometer.cam.acquire.put(1)
    wait_for(lambda: lit.get("SIM:LF:cam1:ArrayCounter_RBV") >= 2)
    lit.put("SIM:Truth:Pressure", 5.0)
    assert_shows(spectrometer.take(), 5.0)
    assert lit.get("SIM:LF:cam1:ImageMode_RBV") == "Normal"


def test_reset_counters_hide_no_frame(lit):
    spectrometer = lit.spectrometer("LF")
    spectrometer.take()
    for part in ("cam1", "image1"):
        lit.put(f"SIM:LF:{part}:ArrayCounter", 0)
    lit.put("SIM:Truth:Pressure", 5.0)
    assert_shows(spectrometer.take(), 5.0)  # with the same id as the last


def test_a_reprocessed_frame_is_not_taken_for_ours(lit):
    spectrometer = warm(lit.spectrometer())
    lit.fault("PluginLag", 0.3)
    lit.put("SIM:Truth:Pressure", 5.0)
    with ThreadPoolExecutor() as pool:
        taking = pool.submit(spectrometer.take)
        wait_for(lambda: lit.get("SIM:Andor:cam1:ArrayCounter_RBV") == 2)
        lit.put("SIM:Andor:image1:ProcessPlugin", 1)
    assert_shows(taking.result(), 5.0)


def test_the_exposure_is_recorded_as_rounded_and_accumulated(rig):
    spectrometer = rig.spectrometer("LF", exposure_s=0.01234)
    rig.put("SIM:LF:cam1:NumAccumulations", 3)
    assert spectrometer.take().exposure_s == pytest.approx(3 * 0.012)
    rig.put("SIM:LF:cam1:NumExposures", 4)
    assert spectrometer.longest_s(120) > 120 * 3 * 4


def test_someone_elses_abort_is_no_spectrum(rig):
    spectrometer = rig.spectrometer(exposure_s=600)
    with ThreadPoolExecutor() as pool:
        taking = pool.submit(spectrometer.take)
        wait_for(lambda: rig.get("SIM:Andor:cam1:DetectorState_RBV") == "Acquire")
        rig.put("SIM:Andor:cam1:Acquire", 0)
        with pytest.raises(DeviceError, match="DetectorState_RBV is Aborted"):
            taking.result()


def test_unstage_aborts_the_camera(rig):
    spectrometer = rig.spectrometer(exposure_s=600)
    spectrometer.stage()
    spectrometer.trigger()
    wait_for(lambda: rig.get("SIM:Andor:cam1:DetectorState_RBV") == "Acquire")
    spectrometer.unstage()
    wait_for(lambda: rig.get("SIM:Andor:cam1:DetectorState_RBV") == "Aborted")
    assert spectrometer.last is None


@pytest.mark.parametrize(
    ("kind", "pv", "bad", "good", "words"),
    [
        ("Andor", "SIM:Fault:CameraHangs", "Yes", "No", "Acquire_RBV never finished"),
        ("LF", "SIM:Fault:LightFieldNotReady", "Yes", "No", "LFReadyToRun is NotReady"),
        ("LF", "SIM:LF:cam1:NumExposures", 2, 1, "UInt32 frames don't fit"),
        ("LF", "SIM:LF:cam1:LFSAGEnable", 1, 0, "step and glue"),
        ("LF", "SIM:LF:cam1:LFShutterMode", 1, 0, "Always closed"),
        ("Andor", "SIM:Andor:cam1:AndorShutterMode", 2, 0, "Always Closed"),
        ("AD", "SIM:AD:image1:NDArrayPort", "ROI1", "CCD1", "set it to the camera's port"),
        ("QEPro", "SIM:Fault:QEProUnplugged", "Yes", "No", "same counts twice"),
    ],
)
def test_a_fault_is_named_and_the_next_spectrum_works(lit, kind, pv, bad, good, words):
    spectrometer = warm(lit.spectrometer(kind))
    lit.put(pv, bad)
    with timing_out(words), pytest.raises(DeviceError, match=words):
        spectrometer.take()
    lit.put(pv, good)
    lit.put("SIM:Truth:Pressure", 5.0)
    assert_shows(spectrometer.take(), 5.0)


def test_a_stalled_plugin_gives_an_error_and_not_the_last_frame(rig):
    spectrometer = warm(rig.spectrometer())
    rig.fault("PluginLag", 1000.0)
    words = "never reached SIM:Andor:image1:ArrayData"
    with timing_out(words), pytest.raises(DeviceError, match=words):
        spectrometer.take()


def test_lightfields_subtraction_leaves_the_full_scale_unknown(lit):
    lit.put("SIM:LF:cam1:LFBackgroundEnable", "Enable")
    exposure = lit.spectrometer("LF").take()
    assert math.isnan(exposure.full_scale)
    assert_shows(exposure, 0.0)


@pytest.mark.parametrize(
    ("pv", "value", "back"),
    [("Mono:Wavelength", 719.0, 718.0), ("cam1:ReverseX", 1, 0), ("cam1:BinX", 2, 1)],
)
def test_an_axis_file_is_void_at_another_setting_even_after_a_restart(
    lit, tmp_path, caplog, pv, value, back
):
    pvs = {"centre_nm": "SIM:AD:Mono:Wavelength_RBV"}
    assert_shows(lit.spectrometer("AD", setting_pvs=pvs, calibrations_dir=tmp_path).take(), 0.0)
    lit.put(f"SIM:AD:{pv}", value)
    restarted = lit.spectrometer("AD", setting_pvs=pvs, calibrations_dir=tmp_path)
    assert np.isnan(restarted.take().wavelength_nm).all()
    assert "axis-718.csv" in caplog.text
    lit.put(f"SIM:AD:{pv}", back)
    assert_shows(restarted.take(), 0.0)


def test_lightfield_refuses_a_file_of_another_centre(rig, caplog):
    exposure = rig.spectrometer("LF", axis_file=rig.axis_file(715.0)).take()
    assert np.isnan(exposure.wavelength_nm).all()
    assert "centred on 715.0 nm" in caplog.text


@pytest.mark.parametrize(
    "changes",
    [
        {"MinX": 101, "SizeX": 600},
        {"BinX": 2},
        {"ReverseX": 1},
        {"MinX": 50, "SizeX": 901, "BinX": 2},
    ],
)
def test_the_shamrocks_axis_follows_the_frame(lit, changes):
    for name, value in changes.items():
        lit.put(f"SIM:Andor:cam1:{name}", value)
    spectrometer = lit.spectrometer()
    pixels, exposure = spectrometer.pixels(), spectrometer.take()
    assert pixels == exposure.counts.size
    assert_shows(exposure, 0.0)


def test_the_shamrocks_late_axis_is_waited_for(lit):
    spectrometer = warm(lit.spectrometer())
    before = spectrometer.setting_text()
    lit.put("SIM:Andor:sham1:Wavelength", 710.0)
    assert_shows(spectrometer.take(), 0.0)
    assert spectrometer.setting_text() != before


@pytest.mark.parametrize(
    ("kind", "pv"), [("Andor", "sham1:Wavelength"), ("LF", "cam1:LFGratingWL")]
)
def test_turning_the_grating_ends_once_it_is_there(rig, kind, pv):
    rig.spectrometer(kind).centre_nm.set(717.8).wait(PATIENCE_S)
    assert rig.get(f"SIM:{kind}:{pv}_RBV") == 717.8


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"Fault:ShamrockPixels": 1024, "Andor:sham1:Wavelength": 717.0}, "1024 of 1340"),
        ({"Fault:ShamrockPixels": 1, "Andor:sham1:Wavelength": 717.0}, "is empty"),
        ({"Andor:cam1:ReverseX": 1, "Andor:cam1:SizeX": 600}, "ReverseX"),
    ],
)
def test_a_doubtful_shamrock_axis_is_not_used(rig, caplog, changes, words):
    for pv, value in changes.items():
        rig.put(f"SIM:{pv}", value)
    assert np.isnan(rig.spectrometer().take().wavelength_nm).all()
    assert words in caplog.text


def test_the_qepros_buffer_is_not_served(lit):
    spectrometer = lit.spectrometer("QEPro")
    spectrometer.take()
    lit.spectrometer().take()  # meanwhile its buffer fills
    lit.put("SIM:Truth:Pressure", 5.0)
    assert_shows(spectrometer.take(), 5.0)


def test_the_qepro_names_its_range_of_exposures(rig):
    with pytest.raises(InputError, match=r"from 0\.008 to 1600 s"):
        rig.spectrometer("QEPro", exposure_s=0.001).take()
