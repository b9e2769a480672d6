"""Keep a public name importable from the package that it was released in."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def moved(module: str, to: str, names: list[str]) -> Callable[[str], Any]:
    """Return a module's ``__getattr__`` for names that are now in another package."""

    def find(name: str) -> Any:
        if name not in names:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(import_module(f"{__package__}.{to}"), name)

    return find
