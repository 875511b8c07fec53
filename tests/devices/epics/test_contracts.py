from typing import ClassVar

import pytest

from ruby_bluesky.devices import ShutterOnlyLaser
from ruby_bluesky.testing import LaserContract, MembraneContract, SpectrometerContract


class TestSpectrometers(SpectrometerContract):
    made: ClassVar = {}

    @pytest.fixture(params=["AD", "LF", "Andor", "QEPro", "Wave"])
    def spectrometer(self, rig, request):
        if request.param not in self.made:  # connecting takes longer than most tests
            self.made[request.param] = rig.spectrometer(request.param, exposure_s=0.02)
        return self.made[request.param]

    @pytest.fixture
    def light(self, rig):
        return rig.light

    @pytest.fixture
    def true_centre_nm(self, rig, spectrometer):
        pvs = {
            "SIM:LF:": "SIM:Truth:LightFieldCentre",
            "SIM:Andor:": "SIM:Andor:sham1:Wavelength_RBV",
        }
        if spectrometer.prefix not in pvs:
            pytest.skip("it turns no grating")
        return lambda: rig.get(pvs[spectrometer.prefix])


@pytest.fixture
def light_mw(rig):
    return lambda: rig.truth("Light")


class TestLasersWithPower(LaserContract):
    @pytest.fixture(params=["alone", "behind a shutter"])
    def laser(self, rig, request):
        rig.fault("LaserPoll", 0.05)
        rig.fault("LaserDelay", 0.02)
        return rig.ventus(shutter=None if request.param == "alone" else rig.shutter())

    @pytest.fixture
    def refuse_power(self, rig):
        return lambda: rig.fault("LaserRefusesPower")


class TestLasersOfDeclaredPower(LaserContract):
    sets_power = False

    @pytest.fixture(params=["PLC", "shutter only"])
    def laser(self, rig, request):
        if request.param == "PLC":
            return rig.plc()
        rig.light(True)
        laser = ShutterOnlyLaser(rig.shutter(), name="laser", power_mw=5.0)
        laser.darken()
        return laser


class TestPace(MembraneContract):
    step_s = 0.1

    @pytest.fixture
    def membrane(self, rig):
        return rig.pace(slew_per_s=4.0)

    @pytest.fixture
    def gas(self, rig):
        return lambda: rig.truth("PaceGas")

    @pytest.fixture
    def jam(self, rig):
        return lambda: rig.fault("PaceBottleEmpty")


class TestPump(MembraneContract):
    step_s = 0.3

    @pytest.fixture
    def membrane(self, rig):
        return rig.pump(slew_per_s=4.0)

    @pytest.fixture
    def gas(self, rig):
        return lambda: rig.truth("PumpGas")

    @pytest.fixture
    def jam(self, rig):
        return lambda: rig.fault("Pump", "Frozen")
