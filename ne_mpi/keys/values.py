"""Readers for single values. Each takes the key's name and its node."""

import difflib
import re
from collections.abc import Callable, Collection, Mapping
from decimal import Decimal
from typing import Any, NoReturn, TypeVar

from ne_mpi.keys.document import Node

T = TypeVar("T")
Reader = Callable[[str, Node], T]

_NUMBER = re.compile(r"[+-]?(\d+(_\d+)*\.?\d*|\.\d+)([eEdD][+-]?\d{1,3})?", re.ASCII)
_CLOCK = re.compile(r"(?:(\d{1,5})-)?(\d{1,9}(?::\d{1,9}){0,2})", re.ASCII)
_WITH_UNIT = re.compile(r"(\d{1,9}(?:\.\d*)?) ?([smh])", re.ASCII)


def _decimal(key: str, node: Node, low: float, high: float) -> Decimal:
    written = node.value.strip().replace("\u2212", "-") if isinstance(node.value, str) else ""
    if not _NUMBER.fullmatch(written):
        hint = ", with a decimal point and no commas" if "," in written else ""
        node.fail(f"{key} is {node.shown()}. Write a number{hint}.")
    value = Decimal(written.lower().replace("d", "e"))
    if not Decimal(str(low)) <= value <= Decimal(str(high)):
        node.fail(f"{key} is {written[:40]}, which is out of range. Choose {low} to {high}.")
    return value


def real(low: float, high: float) -> Reader[float]:
    return lambda key, node: float(_decimal(key, node, low, high)) + 0.0


def integer(low: int, high: int) -> Reader[int]:
    def read(key: str, node: Node) -> int:
        value = _decimal(key, node, low, high)
        if value != value.to_integral_value():
            node.fail(f"{key} is {node.value}. Write a whole number.")
        if re.fullmatch(r"[1-9]\d{0,2}\.000", str(node.value)):
            meanings = f"{value:.0f} or {value * 1000:.0f}"
            node.fail(f"{key} is {node.value}, which is ambiguous. Write {meanings}.")
        return int(value)

    return read


def text(key: str, node: Node) -> str:
    if not isinstance(node.value, str) or not node.value.strip() or "\0" in node.value:
        node.fail(f"{key} is {node.shown()}. Write a name.")
    return node.value


def import_name(key: str, node: Node, alternatives: str = "") -> str:
    if not re.fullmatch(r"\w+(\.\w+)*:\w+", text(key, node)):
        node.fail(f"{key} is {node.shown()}. Write {alternatives}package.module:name.")
    return text(key, node)


def choice(*options: str) -> Reader[str]:
    def read(key: str, node: Node) -> str:
        word = node.value.strip().lower() if isinstance(node.value, str) else ""
        if word not in options:
            node.fail(f"{key} is {node.shown()}. Choose {' or '.join(options)}.")
        return word

    return read


def word_or(words: Collection[str], other: Reader[T]) -> Reader[str | T]:
    def read(key: str, node: Node) -> str | T:
        word = node.value.strip().lower() if isinstance(node.value, str) else ""
        return word if word in words else other(key, node)

    return read


def list_of(element: Reader[T]) -> Reader[tuple[T, ...]]:
    return lambda key, node: tuple(element(key, item) for item in node.elements(key))


def record(build: Callable[..., T], fields: Mapping[str, Reader[Any]], required: int) -> Reader[T]:
    """A mapping with these fields, of which the first `required` must be given."""

    def read(key: str, node: Node) -> T:
        needed = list(fields)[:required]
        if not isinstance(node.value, dict) or not node.value.keys() >= set(needed):
            example = ", ".join(f"{name}: 2" for name in needed)
            node.fail(f"an entry of {key} lacks {' or '.join(needed)}. Write {{{example}}}.")
        return build(**read_fields(node.value, fields))

    return read


def read_fields(items: Mapping[str, Node], fields: Mapping[str, Reader[Any]]) -> dict[str, Any]:
    for key, node in items.items():
        if key not in fields:
            unknown_key(key, node, fields)
    return {key: fields[key](key, node) for key, node in items.items()}


def unknown_key(key: str, node: Node, known: Collection[str]) -> NoReturn:
    by_lower = {name.lower(): name for name in known}
    (nearest,) = difflib.get_close_matches(key.lower()[:80], by_lower, n=1, cutoff=0)
    node.fail(f"{key[:40]!r} is not a known key. The nearest is {by_lower[nearest]}.")


def anything(key: str, node: Node) -> Any:
    """Plain Python data: numbers and truth values where the text is one."""
    if isinstance(node.value, dict):
        return {name: anything(name, item) for name, item in node.value.items()}
    if isinstance(node.value, list):
        return [anything(key, item) for item in node.value]
    if _NUMBER.fullmatch(node.value):
        value = _decimal(key, node, -1e300, 1e300)
        return int(value) if node.value.lstrip("+-").isdigit() else float(value)
    return {"true": True, "false": False}.get(node.value.lower(), node.value)


def duration(key: str, node: Node) -> float:
    """Seconds, from SLURM's M, M:S, H:M:S, D-H, D-H:M or D-H:M:S, or from 30s, 5m or 2h."""
    written = node.value.strip() if isinstance(node.value, str) else ""
    if match := _WITH_UNIT.fullmatch(written):
        return float(match[1]) * {"s": 1, "m": 60, "h": 3600}[match[2]]
    if not (match := _CLOCK.fullmatch(written)):
        node.fail(f"{key} is {node.shown()}. Write a time like 12:00:00, 1-12 or 30s.")
    parts = [int(part) for part in match[2].split(":")]
    units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
    return 86400.0 * int(match[1] or 0) + sum(p * u for p, u in zip(parts, units, strict=False))
