"""The private names of other libraries that the package relies on. Each stands in one module."""

import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

import ruby_bluesky

PACKAGE = Path(ruby_bluesky.__file__).parent
CONTAINER = "tiled.client.container:Container"
# By our module: what to look into, and the code that must still be there.
RELIED_ON = {
    "runs/catalog/_journal_catalog.py": [
        (f"{CONTAINER}.keys", "self._keys_slice"),
        (f"{CONTAINER}.values", "self._items_slice"),
        (f"{CONTAINER}.items", "self._items_slice"),
        (f"{CONTAINER}.search", "self._queries"),
        (f"{CONTAINER}.__len__", "self._cached_len"),
        ("tiled.client.base:BaseClient.context.fget", "self._context"),
    ],
    "runs/frames/_finder.py": [("bluesky_tiled_plugins.exporters:json_seq_exporter", 'f"sd')],
    "plans/recording/_engine.py": [
        ("bluesky:RunEngine", "def _run"),
        ("bluesky:RunEngine.__call__", "self._metadata_per_call"),
        ("bluesky.preprocessors:baseline_wrapper", "def baseline_wrapper(plan, devices"),
    ],
    "devices/common/_ophyd_private.py": [
        ("ophyd:Device.stage", "self._staged"),
        ("ophyd:Signal.put", "self._readback"),
        ("ophyd.status:DeviceStatus", "def _handle_failure"),
        ("ophyd:EpicsMotor", "self._done_moving"),
        ("ophyd:SoftPositioner.move", "self._setup_move"),
    ],
    "sim/ioc/_process.py": [("epics.ca:create_channel", "_chid_cache")],
    "devices/direct/_ocean.py": [
        ("seabreeze.spectrometers:Spectrometer.__init__", "self._backend")
    ],
    "spectra/files/formats/_sif.py": [("sif_parser._sif_open:_open", "def _open(fp")],
    "plans/common/_remote.py": [
        ("bluesky_queueserver:parameter_annotation_decorator", "_custom_parameter_annotation_")
    ],
}


@pytest.mark.parametrize(
    ("ours", "theirs", "code"), [(ours, *use) for ours, uses in RELIED_ON.items() for use in uses]
)
def test_a_library_still_uses_the_private_name_that_we_rely_on(ours, theirs, code):
    module, _, path = theirs.partition(":")
    pytest.importorskip(module.partition(".")[0])
    thing = import_module(module)
    for name in path.split("."):
        thing = getattr(thing, name)
    assert re.search(rf"{re.escape(code)}\b", inspect.getsource(thing)), f"Update {ours}."


def test_the_private_names_of_tiled_and_ophyd_stand_in_one_module_each():
    sources = {
        p.relative_to(PACKAGE).as_posix(): p.read_text("utf-8") for p in PACKAGE.rglob("*.py")
    }
    for ours, names in {
        "runs/catalog/_journal_catalog.py": "keys_slice|items_slice|queries|cached_len",
        "devices/common/_ophyd_private.py": "staged|handle_failure|done_moving|setup_move",
    }.items():
        pattern = re.compile(rf"\._({names})\b|def _({names})\(self")
        assert [path for path, text in sources.items() if pattern.search(text)] == [ours]
