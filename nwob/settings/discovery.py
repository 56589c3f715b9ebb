"""Finding the modules that give settings their effect, so that a new one needs no entry in a list."""

import functools
import importlib
import pkgutil
from typing import Any


@functools.cache
def declared_in(package: str, name: str) -> tuple[Any, ...]:
    """What each module of a package calls `name`, in the order of the modules' names. A module may have none."""
    found = pkgutil.iter_modules(importlib.import_module(package).__path__)
    modules = [importlib.import_module(f"{package}.{module.name}") for module in found]
    return tuple(getattr(module, name) for module in modules if hasattr(module, name))
