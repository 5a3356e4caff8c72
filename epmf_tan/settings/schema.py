"""How a setting is declared, and how a typed-in value becomes a checked one."""

import dataclasses
import math
from typing import Any, Literal, TypeVar, cast

from epmf_tan.errors import SettingsError

Value = TypeVar("Value")
Kind = Literal["bool", "int", "float", "str"]

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Presumed(tuple[float, ...]):
    """A default that gives way to better knowledge, unlike the same values given by the user."""


@dataclasses.dataclass(frozen=True)
class Spec:
    """Everything known of one setting. A default of None means that it may stay unset."""

    default: Any
    kind: Kind
    is_list: bool
    meaning: str
    unit: str
    low: float
    high: float
    choices: tuple[str, ...]

    def parse(self, name: str, value: object) -> Any:
        """The value in its declared type, or a SettingsError that says what is wrong."""
        if isinstance(self.default, Presumed) and (
            isinstance(value, Presumed) or not self._items(value)
        ):
            return self.default
        if self.is_list:
            return tuple(self._parse_one(name, item) for item in self._items(value))
        if self.default is None and value in (None, ""):
            return None
        return self._parse_one(name, value)

    def is_default(self, value: object) -> bool:
        """Whether leaving this parsed value out of a config would change nothing."""
        if isinstance(self.default, Presumed):
            return isinstance(value, Presumed)
        return bool(value == self.default)

    def allowed(self) -> str:
        """The choices or the range, in words."""
        if self.choices:
            return ", ".join(self.choices)
        if math.isfinite(self.high):
            return f"{self.low:g} to {self.high:g}"
        return f"{self.low:g} or more" if math.isfinite(self.low) else ""

    def _items(self, value: object) -> list[Any]:
        if value is None:
            return []
        if isinstance(value, str):
            text = value.strip()
            bracketed = text.startswith("[") and text.endswith("]")
            if not bracketed:
                # A bare comma may be part of a file name, or a decimal comma.
                return [text] if text else []
            return [item.strip(" '\"") for item in text[1:-1].split(",") if item.strip()]
        return list(value) if hasattr(value, "__iter__") else [value]

    def _parse_one(self, name: str, value: object) -> Any:
        if value is None:
            raise SettingsError(f"{name} has no value")
        if self.kind == "bool":
            if str(value).strip().lower() not in _BOOLEANS:
                raise SettingsError(f"{name} must be true or false, not {value!r}")
            return _BOOLEANS[str(value).strip().lower()]
        if self.kind == "str":
            return self._parse_text(name, value)
        return self._parse_number(name, value)

    def _parse_text(self, name: str, value: object) -> str:
        if isinstance(value, (bool, list, tuple, dict)):
            raise SettingsError(f"{name} must be text, not {value!r}")
        text = str(value).strip()
        if not self.choices:
            return text
        if text.lower() not in self.choices:
            raise SettingsError(f"{name} must be one of {self.allowed()}, not {value!r}")
        return text.lower()

    def _parse_number(self, name: str, value: object) -> float | int:
        try:
            number = math.nan if isinstance(value, bool) else float(cast(Any, value))
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            hint = " (write decimals with a point, lists in brackets)" if "," in str(value) else ""
            raise SettingsError(f"{name} must be a finite number, not {value!r}{hint}")
        if not self.low <= number <= self.high:
            limits = f"{self.allowed()} {self.unit}".strip()
            raise SettingsError(f"{name} must be {limits}, not {number:g}")
        if self.kind == "float":
            return number
        if not number.is_integer():
            raise SettingsError(f"{name} must be a whole number, not {number:g}")
        return int(number)


def setting(
    default: Value,
    meaning: str,
    unit: str = "",
    low: float = -math.inf,
    high: float = math.inf,
    *,
    choices: tuple[str, ...] = (),
    kind: Kind | None = None,
) -> Value:
    """Declare a field of a Group. A tuple makes a list; None and () are floats unless told."""
    is_list = isinstance(default, tuple)
    example = next(iter(default), None) if isinstance(default, tuple) else default
    if kind is None:
        kind = "float" if example is None else cast(Kind, type(example).__name__)
    spec = Spec(default, kind, is_list, meaning, unit, low, high, choices)
    return dataclasses.field(default=default, metadata={"spec": spec})


@dataclasses.dataclass(frozen=True)
class Group:
    """Settings that share a prefix."""

    def check(self) -> None:
        """Raise a SettingsError if the values do not fit together."""


def require_together(prefix: str, group: Group, first: str, second: str) -> None:
    """Refuse half of a pair, such as a latitude with no longitude."""
    if (getattr(group, first) is None) != (getattr(group, second) is None):
        raise SettingsError(f"{prefix}.{first} and {prefix}.{second} must be given together")
