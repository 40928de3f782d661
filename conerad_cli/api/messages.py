"""Errors and warnings for Python users. The core's messages name flags, which are rewritten here as keywords."""

import inspect
import os
import re
import warnings
from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec, TypeVar

from ..errors import ConeradWarning, InputError
from ..options import Declaration, Options, declarations

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Groups 1 and 2 are left as they are: a command line up to the end of its sentence, and a quoted value.
# Groups 3 and 4 are a flag and the word after it.
_FLAG = re.compile(
    r"(conerad [a-z].*?(?:[.;] |\.?$))|(?<!\w)('[^']*')(?!\w)"
    r"|(?<![\w./-])--([a-z]+(?:-[a-z]+)*)(?![\w/-]|\.\w)( (?!--)[\w/-]+)?"
)


def keyword_errors(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Decorate a public function, so that its errors name keywords in place of flags."""

    @wraps(function)
    def call(*positions: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        try:
            return function(*positions, **keywords)
        except InputError as error:
            error.args = (as_keywords(str(error)),)
            raise

    return call


def warn(messages: list[str]) -> None:
    """Issue each message as a `ConeradWarning`, attributed to the line that called into the package."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep  # noqa: PTH120 (frames' names are compared as text)
    frame, depth = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, depth = frame.f_back, depth + 1
    for message in messages:
        warnings.warn(as_keywords(message), ConeradWarning, stacklevel=depth)


def as_keywords(message: str) -> str:
    """The message with `--method tv` as `method="tv"`, `--far` as `far=True`, and so on."""
    return _FLAG.sub(lambda found: found[1] or found[2] or _keyword(found[3], found[4] or ""), message)


def _keyword(flag: str, following: str) -> str:
    """The keyword for a flag, joined to the `following` word if that is its value."""
    meanings, word = _meanings().get(f"--{flag}", []), following.strip()
    name = meanings[0].name if meanings else flag.replace("-", "_")
    if word == "must":
        return name + following
    is_nuclide = name == "nuclide" and re.fullmatch(r"[A-Z][a-z]?-\d+m?", word)
    if is_nuclide or (name, word) == ("tilt", "auto") or any(word in meaning.option.choices for meaning in meanings):
        return f'{name}="{word}"'
    if (name, word) == ("missing", "nan"):
        return "missing=numpy.nan"
    # --uncertainty names a file, but its keyword is a switch.
    if name == "uncertainty" or any(meaning.type in (bool, bool | None) for meaning in meanings):
        return f"{name}=True{following}"
    if name.startswith("no_"):
        return f"{name.removeprefix('no_')}=False{following}"
    if re.fullmatch(r"-?\d+", word):
        return f"{name}={word}"
    return f"`{name}`{following}"


@cache
def _meanings() -> dict[str, list[Declaration]]:
    """The declarations of each flag, on all the commands that have it."""
    from ..core.radon.inversion import options as invert
    from ..options import events, images, radon

    found: dict[str, list[Declaration]] = {}
    for module in (radon, invert, images, events):
        for group in vars(module).values():
            if isinstance(group, type) and issubclass(group, Options):
                for declared in declarations(group).values():
                    found.setdefault(declared.flags[0], []).append(declared)
    return found
