"""From a table's ``driver`` to its class."""

import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import ophyd
from bluesky.protocols import Movable, Readable

from ruby_bluesky._plugins import load_plugin, plugin_names
from ruby_bluesky.devices import Laser, Shutter, Spectrometer
from ruby_bluesky.errors import InputError, MissingExtraError, RubyError
from ruby_bluesky.site._keys import nearest

_BASES: dict[str, Any] = {
    "spectrometer": Spectrometer,
    "laser": Laser,
    "shutter": Shutter,
    "membrane": Movable,
    "optics": Movable,
    "temperature": Readable,
    "detector": Readable,
}


def driver_names(kind: str) -> list[str]:
    """Give the short names for a table: ours, then those of other packages."""
    start = f"{kind}."
    return [name.removeprefix(start) for name in plugin_names("drivers") if name.startswith(start)]


def driver_class(kind: str, driver: object, folder: Path) -> type:
    """Give the class of an entry point, or of ``module:Class``. The module may be in the folder."""
    if isinstance(driver, str) and ":" in driver:
        return _own_class(kind, driver, folder)
    cls = load_plugin("drivers", f"{kind}.{driver.strip()}") if isinstance(driver, str) else None
    if cls is None:
        known, own = driver_names(kind), 'A class of your own is written "module:Class".'
        if not isinstance(driver, str):
            raise InputError(f"needs driver, in quotes. {nearest('', known) if known else own}")
        hint = nearest(driver, known) if known else ""
        raise InputError(f"driver {driver!r} is unknown. {hint} {own}")
    if not (isinstance(cls, type) and _is_kind(cls, _BASES[kind])):
        raise InputError(
            f"driver {driver!r} is no {_BASES[kind].__name__} class: mend the package that has it."
        )
    return cls


def own_module(key: str, path: str, folder: Path) -> ModuleType:
    """Import the module of ``module:name``, which is installed or lies in the folder."""
    sys.path.append(str(folder))
    try:
        return import_module(path.partition(":")[0])
    except RubyError:
        raise
    except Exception as error:
        raise InputError(
            f"{key} {path!r} can't be imported ({type(error).__name__}: {error}). Its module "
            f"must be installed, or in {folder}."
        ) from error
    finally:
        sys.path.remove(str(folder))


def _own_class(kind: str, driver: str, folder: Path) -> type:
    module_name, _, class_name = driver.partition(":")
    module = own_module("driver", driver, folder)
    classes = {
        name: each
        for name, each in vars(module).items()
        if isinstance(each, type) and _is_kind(each, _BASES[kind])
    }
    if class_name not in classes:
        hint = nearest(class_name, classes) if classes else ""
        raise InputError(
            f"driver: {module_name} has no {_BASES[kind].__name__} class {class_name!r}. {hint}"
        )
    return classes[class_name]


def construct(cls: type, arguments: dict[str, Any]) -> Any:
    """Build a device, and make whatever goes wrong an objection to its table."""
    if cls.__name__.startswith("Epics") and ophyd.get_cl().name == "dummy":
        raise MissingExtraError(f"The EPICS device {arguments.get('name')}", "epics")
    try:
        return cls(**arguments)
    except RubyError:
        raise
    except Exception as error:
        raise InputError(
            f"can't be built by {cls.__name__} ({type(error).__name__}: {error}): check its keys."
        ) from error


def _is_kind(cls: type, base: Any) -> bool:
    # issubclass refuses a protocol that has attributes as well as methods.
    method = {Movable: "set", Readable: "read"}.get(base)
    return hasattr(cls, method) if method else issubclass(cls, base)
