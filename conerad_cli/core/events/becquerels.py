"""Activities as people write them, such as 3.7MBq or 10 uCi."""

import math
import re
from numbers import Real
from typing import Any

from ...errors import InputError

CURIE = 3.7e10
PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}


def parse_activity(given: Any, flag: str = "--activity") -> float:
    """In Bq, which is also what a bare number is."""
    text = re.sub("[\u00b5\u03bc]", "u", str(float(given) if isinstance(given, Real) else given)).replace("K", "k")
    found = re.fullmatch(r"\s*(\d*\.?\d+\.?(?:[eE][-+]?\d+)?)\s*(?:([pnumkMGT]?)((?i:bq|ci)))?\s*", text)
    value = float(found[1]) * PREFIXES[found[2] or ""] if found else 0
    value *= CURIE if found and (found[3] or "").lower() == "ci" else 1
    if not 1 <= value < 1e20:
        raise InputError(f"{flag} must be at least 1 Bq, in Bq or Ci with a prefix, such as 3.7MBq, not {given!r}.")
    return value


def prefix_for(becquerels: float) -> tuple[str, float]:
    """The unit that suits this many, and its size."""
    prefix = ["", "k", "M", "G", "T"][min(max(int(math.log10(max(becquerels, 1)) // 3), 0), 4)]
    return f"{prefix}Bq", PREFIXES[prefix]
