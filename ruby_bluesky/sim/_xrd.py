"""An area detector that writes gold's rings to HDF5."""

import tempfile
import threading
import time
import uuid
from collections.abc import Iterator
from numbers import Real
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from event_model import ComposeStreamResource, ComposeStreamResourceBundle
from numpy.typing import NDArray
from ophyd import Component as Cpt, Device, Signal
from ophyd.status import DeviceStatus
from scipy.integrate import trapezoid

from ruby_bluesky.devices.internal import in_background
from ruby_bluesky.errors import InputError
from ruby_bluesky.sim import _gold
from ruby_bluesky.sim._world import World

FRAMES = "/entry/data/data"
TRUE_PRESSURES = "/entry/simulation/pressure_gpa"
# How finely an exposure follows the cell.
_SHORTEST_STEP_S, _MOST_STEPS = 0.005, 500


class SimulatedXrd(Device):
    """Writes frames to HDF5, and refers to them with stream documents.

    A new file begins at each stage or unstage, as with a real detector, and for each stream.
    Beside each frame is its truth: the cell's mean pressure over the exposure.
    A frame is written when its event is, so one that a pause discards leaves no gap in the file.

    Attributes:
        exposure_s: The exposure of each frame.
        frames_per_point: How many frames a trigger takes. Change it between runs.
        total_counts: The sum over the last point's frames.
    """

    exposure_s = Cpt(Signal, value=0.05, kind="config")
    frames_per_point = Cpt(Signal, value=1, kind="config")
    total_counts = Cpt(Signal, value=0.0, kind="hinted")

    def __init__(
        self, world: World, rng: np.random.Generator, folder: Path | None, *, name: str
    ) -> None:
        super().__init__(name=name)
        self._world, self._rng, self._folder = world, rng, folder
        self._key = f"{name}_image"
        self._cancel = threading.Event()
        self._exposed: list[tuple[NDArray[np.uint16], float]] = []  # each with its true pressure
        self._file: tuple[Path, ComposeStreamResourceBundle] | None = None

    def stage(self) -> list[object]:
        """Begin a new file with the next frame."""
        self._file = None
        return list(super().stage())

    def unstage(self) -> list[object]:
        """Finish the file."""
        self._file = None
        return list(super().unstage())

    def trigger(self) -> DeviceStatus:
        """Expose."""
        self._cancel.set()
        cancel = self._cancel = threading.Event()
        exposure_s, count = self.exposure_s.get(), self._frame_count()

        def expose() -> None:
            exposed = []
            for _ in range(count):
                pressure_gpa = self._mean_pressure_gpa(exposure_s, cancel)
                if pressure_gpa is None:
                    return
                frame = _gold.frame(pressure_gpa, self._world.temperature_k, self._rng)
                exposed.append((frame, pressure_gpa))
            self._exposed = exposed
            self.total_counts.put(float(sum(frame.sum() for frame, _ in exposed)))

        return in_background(self, expose)

    def describe(self) -> dict[str, Any]:
        """Describe the image too. The RunEngine asks once per stream, so a new file begins."""
        self._file = None
        count = self._frame_count()
        image = {
            "source": "simulation",
            "dtype": "array",
            "dtype_numpy": "<u2",
            "shape": [count, *_gold.SHAPE] if count > 1 else list(_gold.SHAPE),
            "external": "STREAM:",
        }
        return dict(super().describe()) | {self._key: image}

    def collect_asset_docs(self) -> Iterator[tuple[str, Any]]:
        """Write the last point's frames, and give the documents that point at them."""
        if self._file is None:
            self._file = self._new_file()
            yield "stream_resource", self._file[1].stream_resource_doc
        path, bundle = self._file
        count = self._frame_count()
        if len(self._exposed) != count:  # read without a trigger
            self._exposed = [(np.zeros(_gold.SHAPE, np.uint16), np.nan)] * count
        frames, pressures_gpa = zip(*self._exposed, strict=True)
        # Closed after each point, so that a killed process leaves a whole file.
        with h5py.File(path, "a", locking=False) as file:
            first = len(file[FRAMES])
            for dataset, values in ((FRAMES, frames), (TRUE_PRESSURES, pressures_gpa)):
                file[dataset].resize(first + count, axis=0)
                file[dataset][first:] = values
        point = first // count  # as in ophyd-async, indices count events, not frames
        yield "stream_datum", bundle.compose_stream_datum({"start": point, "stop": point + 1})

    def write_poni(self) -> Path:
        """Write the detector's geometry beside the frames, for pyFAI, and give the file."""
        path = self._made_folder() / f"{self.name}.poni"
        path.write_text(_gold.poni_text(), encoding="ascii")
        return path

    def _mean_pressure_gpa(self, exposure_s: float, cancel: threading.Event) -> float | None:
        """Follow the cell through one exposure. Gives None if it is cancelled."""
        times_s, pressures_gpa = [time.monotonic()], [self._world.cell.pressure_gpa]
        step_s = max(_SHORTEST_STEP_S, exposure_s / _MOST_STEPS)
        while (left_s := times_s[0] + exposure_s - times_s[-1]) > 0:
            if cancel.wait(min(step_s, left_s)):
                return None
            times_s.append(time.monotonic())
            pressures_gpa.append(self._world.cell.pressure_gpa)
        if len(times_s) == 1:
            return pressures_gpa[0]
        return float(trapezoid(pressures_gpa, times_s)) / (times_s[-1] - times_s[0])

    def _frame_count(self) -> int:
        count = self.frames_per_point.get()
        if not isinstance(count, Real) or not float(count).is_integer() or count < 1:
            raise InputError(f"frames_per_point must be a whole number from 1, not {count!r}.")
        return int(float(count))

    def _made_folder(self) -> Path:
        self._folder = self._folder or Path(tempfile.mkdtemp(prefix="ruby-bluesky-frames-"))
        self._folder.mkdir(parents=True, exist_ok=True)
        return self._folder

    def _new_file(self) -> tuple[Path, ComposeStreamResourceBundle]:
        path = self._made_folder() / f"{uuid.uuid4()}.h5"
        one = (1, *_gold.SHAPE)
        with h5py.File(path, "x", locking=False) as file:
            file.create_dataset(
                FRAMES, (0, *_gold.SHAPE), "<u2", maxshape=(None, *_gold.SHAPE), chunks=one
            )
            file.create_dataset(TRUE_PRESSURES, (0,), "<f8", maxshape=(None,))
            file["/entry/simulation"].attrs.update(
                wavelength_angstrom=_gold.WAVELENGTH_ANGSTROM,
                distance_mm=_gold.DISTANCE_MM,
                pixel_mm=_gold.PIXEL_MM,
                nearest_pixel=_gold.NEAREST_PIXEL,
                tilts_rad=_gold.TILTS_RAD,
            )
        parameters = {"dataset": FRAMES, "chunk_shape": one, "swmr": False, "locking": False}
        bundle = ComposeStreamResource()("application/x-hdf5", path.as_uri(), self._key, parameters)
        return path, bundle
