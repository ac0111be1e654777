"""Pickles name only the public module, so that the private ones can be rearranged.

A class keeps its true ``__module__``, which is where ``inspect`` looks for its source.
"""

import copyreg
import sys
from collections.abc import Iterable
from enum import Enum
from typing import Any

_PUBLIC = "sparsewolfe"


def _blank(name: str, *value: Any) -> Any:
    """An instance of a public class, before its state is set; or a member of an enumeration. Pickles call this."""
    kind = getattr(sys.modules[_PUBLIC], name)
    return kind(*value) if value else kind.__new__(kind)


_blank.__module__ = _PUBLIC


def _reduced(instance: Any) -> tuple[Any, ...]:
    name = type(instance).__name__
    if isinstance(instance, Enum):
        return _blank, (name, instance.value)
    return _blank, (name,), instance.__reduce_ex__(2)[2]


def by_public_names(things: Iterable[Any]) -> None:
    for thing in things:
        if not isinstance(thing, type):
            thing.__module__ = _PUBLIC
        elif not issubclass(thing, BaseException):
            copyreg.pickle(thing, _reduced)
