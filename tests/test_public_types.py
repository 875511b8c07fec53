"""Whoever calls a public name can import the types that it takes and gives."""

import inspect
import pkgutil
import sys
from importlib import import_module
from typing import Protocol, get_args, get_origin

import ruby_bluesky

INTERNAL = ("ruby_bluesky.cli", "ruby_bluesky.plans.")  # parts that only the package itself calls


def public_objects():
    names = [each.name for each in pkgutil.walk_packages(ruby_bluesky.__path__, "ruby_bluesky.")]
    for name in ["ruby_bluesky", *names]:
        if "._" not in name and not name.startswith(INTERNAL):
            module = import_module(name)
            yield from ((f"{name}.{x}", getattr(module, x)) for x in getattr(module, "__all__", ()))


def classes_in(annotation):
    for each in annotation if isinstance(annotation, list) else [annotation]:
        cls = get_origin(each) or each
        if inspect.isclass(cls) and cls.__module__.startswith("ruby_bluesky"):
            yield cls
        yield from classes_in(list(get_args(each))) if get_args(each) else ()


def annotations_of(thing):
    calls = [thing] if inspect.isfunction(thing) else []
    if inspect.isclass(thing):
        members = inspect.getmembers_static(thing)
        calls = [each for name, each in members if name == "__init__" or name[0] != "_"]
        calls = [] if thing.__name__ == "Services" else calls  # it holds the console's own server
    for call in calls:
        call = getattr(call, "fget", None) or getattr(call, "__func__", call)
        if inspect.isfunction(call) and call.__module__.startswith("ruby_bluesky"):
            yield from ((call.__name__, each) for each in call.__annotations__.values())


def test_every_type_in_a_public_signature_is_public():
    public = dict(public_objects())
    exported = {each for each in public.values() if inspect.isclass(each)}
    hidden = {}
    for name, thing in public.items():
        for call, annotation in annotations_of(thing):
            for cls in set(classes_in(annotation)) - exported:
                is_listed = hasattr(sys.modules[cls.__module__], "__all__")
                is_private = "._" in f"{cls.__module__}.{cls.__name__}" or is_listed
                if is_private and Protocol not in cls.__bases__:  # nobody needs to import those
                    hidden.setdefault(f"{cls.__module__}.{cls.__name__}", f"{name}: {call}")
    assert not hidden, "\n".join(f"{cls}, in {where}" for cls, where in hidden.items())
