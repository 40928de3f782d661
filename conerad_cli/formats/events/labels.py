"""Event labels of any kind as numbers that a double holds. A label gives the same number in every file."""

from decimal import Decimal
from hashlib import blake2b
from unicodedata import normalize

import numpy as np

from ..content import Array

BITS = 52
LOW = 2**BITS - 1
# Odd, so that labels which differ only in their high bits stay apart.
SPREAD = 0x9E3779B97F4A7


def label_number(label: str) -> float:
    """Whole numbers keep their order, but for a wrap at 2^52. Any other number is left for the reader to refuse."""
    try:
        value = Decimal(label := normalize("NFKC", label).strip() or "nan")
    except ArithmeticError:
        return float(int.from_bytes(blake2b(label.encode(errors="replace"), digest_size=8).digest()) & LOW)
    if not value.is_finite() or value != value.to_integral_value() or abs(value) <= LOW:
        return np.nan if value.is_nan() else float(value)
    return float(((whole := int(value) if value.adjusted() < 100 else hash(value)) + (whole >> BITS) * SPREAD) & LOW)


def label_numbers(labels: Array) -> Array:
    if labels.dtype.kind == "f":
        return labels.astype(float, copy=False)
    if labels.dtype.kind in "iu":
        wide = labels.astype(np.int64 if labels.dtype.kind == "i" else np.uint64)
        with np.errstate(over="ignore"):
            return np.where(np.abs(wide) <= LOW, wide, (wide + (wide >> BITS) * SPREAD) & LOW).astype(float)
    texts = (label.decode(errors="replace") if isinstance(label, bytes) else str(label) for label in labels.tolist())
    distinct, owners = np.unique(list(texts), return_inverse=True)
    return np.array([label_number(label) for label in distinct.tolist()], float)[owners]
