"""Named tuples that gain fields, without breaking programs that unpack them."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

Kind = TypeVar("Kind", bound=type[tuple[Any, ...]])


def optional_from(name: str) -> Callable[[Kind], Kind]:
    """This field and those after it count in `len` and in unpacking only if one is not None."""

    def decorate(kind: Any) -> Any:
        fields, first = kind._fields, kind._fields.index(name)

        def values(self: tuple[Any, ...]) -> tuple[Any, ...]:
            return self[:first] if all(value is None for value in self[first:]) else self[:]

        def each(self: tuple[Any, ...]) -> Iterator[Any]:
            return iter(values(self))

        def replace(self: tuple[Any, ...], **changes: Any) -> Any:
            return kind(**dict(zip(fields, self[:], strict=True)) | changes)

        kind.__iter__, kind.__len__ = each, lambda self: len(values(self))
        kind._replace, kind._make = replace, staticmethod(lambda given: kind(*given))
        return kind

    return decorate
