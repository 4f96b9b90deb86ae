"""A section: a frozen record whose fields are config keys.

The YAML is flat, and each section takes from it the keys that it declares. So the declaration is
the only list of them, and equal sections mean equal keys, with none forgotten.
"""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, NamedTuple, Self

from ne_mpi.keys.values import Reader


class Key(NamedTuple):
    read: Reader[Any] | None
    """The reader. It is None for a stored value that the program finds by itself."""
    default: Any
    """The default, which is also the value in a run that does not use the key."""
    is_required: bool
    restore: Callable[[Any], Any]
    """Turns the JSON that a run has stored back into the value."""
    before: Any = None
    """What a stored run means that is older than the key, if that is not the default."""


def as_tuples(value: Any) -> Any:
    return tuple(map(as_tuples, value)) if isinstance(value, list) else value


def key(
    read: Reader[Any] | None,
    default: Any,
    *,
    required: bool = False,
    restore: Callable[[Any], Any] = as_tuples,
    before: Any = None,
) -> Any:
    """Declare a field of a section."""
    declared = {"key": Key(read, default, required, restore, before)}
    return field(default_factory=lambda: copy(default), metadata=declared)


@dataclass(frozen=True, kw_only=True)
class Section:
    @classmethod
    @cache
    def declared(cls) -> dict[str, Key]:
        return {own.name: own.metadata["key"] for own in fields(cls) if own.metadata}

    @classmethod
    def from_keys(cls, values: Mapping[str, Any]) -> Self:
        """Take our own keys, and pass over all others. Nothing is checked."""
        return cls(**{name: values[name] for name in cls.declared() if name in values})

    def as_keys(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.declared()}

    def uses(self, name: str) -> bool:
        """Whether one of our keys has an effect, given the others."""
        return True
