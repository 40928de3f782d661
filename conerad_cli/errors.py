"""conerad's exception and warning, and the checks on single values."""

import math
import shlex
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import pairwise
from numbers import Integral, Real
from typing import Any


class InputError(ValueError):
    """Input or a setting that cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> import conerad_cli
    >>> conerad_cli.phantom(size=1)
    Traceback (most recent call last):
    conerad_cli.errors.InputError: size must be a whole number from 2 to ..., not 1.
    """


class ConeradWarning(UserWarning):
    """A result was computed, but there is reason to doubt it.

    Examples
    --------
    >>> import warnings, conerad_cli
    >>> with warnings.catch_warnings(action="ignore", category=conerad_cli.ConeradWarning):
    ...     data = conerad_cli.forward([[1] * 9] * 9)  # its corners lie outside the unit disc
    """


@contextmanager
def about(name: object) -> Iterator[None]:
    """Put the name of a file or argument before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def require_number(flag: str, value: object, low: float = -math.inf, high: float = math.inf) -> None:
    """Accept None, or a finite number from `low` to `high`."""
    with suppress(OverflowError):  # a whole number may be beyond floating point
        if value is None or (isinstance(value, Real) and math.isfinite(value) and low <= float(value) <= high):
            return
    span = ""
    if high < math.inf:
        span = f" from {low:g} to {high:g}"
    elif low > -math.inf:
        span = f" of at least {low:g}"
    raise InputError(f"{flag} must be a finite number{span}, not {value}.")


def require_positive(flag: str, value: object) -> None:
    """Accept None, or a finite number above zero."""
    if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f"{flag} must be a finite number above 0, not {value}.")


def require_whole(flag: str, value: object, low: float, high: float = math.inf) -> None:
    """Accept None, or a whole number from `low` to `high`."""
    if value is not None and not (isinstance(value, Integral) and low <= int(value) <= high):
        span = f"from {low} to {high}" if high < math.inf else f"of at least {low}"
        raise InputError(f"{flag} must be a whole number {span}, not {value}.")


def parse_fraction(flag: str, value: Any) -> Any:
    """The number in a text such as 0.04 or 4%. A value that is not text is returned as it is."""
    if not isinstance(value, str):
        return value
    try:
        return float(value.strip().removesuffix("%")) / (100 if value.strip().endswith("%") else 1)
    except ValueError:
        raise InputError(f"{flag} must be a fraction or a percentage, such as 0.04 or 4%, not {value!r}.") from None


def require_choice(flag: str, value: object, choices: Collection[object]) -> None:
    if value not in list(choices):
        raise InputError(f"{flag} must be one of {', '.join(map(str, choices))}, not {value!r}.")


def as_flags(options: Mapping[str, object]) -> str:
    """Options as they would be typed on a command line."""
    words = []
    for name, value in options.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        else:
            words += [f"--{flag}", _as_text(value)]
    return shlex.join(words)


def _as_text(value: object) -> str:
    """A value as it would be typed. More than three numbers in even steps are given as FIRST:LAST:COUNT."""
    if not isinstance(value, list | tuple):
        return value if isinstance(value, str) else str(value).removesuffix(".0")
    if len(value) > 3 and all(isinstance(number, Real) for number in value):
        steps = [after - before for before, after in pairwise(value)]
        if max(steps) - min(steps) < 1e-9:
            return ":".join(map(_as_text, (value[0], value[-1], len(value))))
    return ",".join(map(_as_text, value))
