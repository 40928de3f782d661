"""The numbered random phantoms: their names, and the recipe that docs/conventions.md states.

A number must give the same object in every release, so nothing in the recipe may change. It uses only
`random.Random.random`, whose sequence for a seed Python guarantees, and arithmetic that IEEE 754 defines exactly.
"""

import math
import re
from random import Random

from ...errors import InputError

MAX_NUMBER = 2**64 - 1


def is_random_name(name: object) -> bool:
    """Whether it is meant as the name of random phantoms, although its numbers may be wrong or missing."""
    return isinstance(name, str) and name.lower().partition(":")[0] == "random"


def random_numbers(name: str) -> int | range:
    """The number in random:N, or the numbers in random:FIRST-LAST."""
    found = re.fullmatch(r"(?i)random:([0-9]{1,100})(?:-([0-9]{1,100}))?", name)
    numbers = [int(digits) for digits in found.groups() if digits] if found else []
    if not numbers or max(numbers) > MAX_NUMBER:
        raise InputError(
            f"{name}: a random phantom needs a whole number from 0 to 2^64 - 1. "
            "Give one, as in random:7, or a range for a stack, as in random:1-100."
        )
    if numbers[0] > numbers[-1]:
        raise InputError(f"{name}: its first number is above its last. Give random:{numbers[-1]}-{numbers[0]}.")
    return numbers[0] if len(numbers) == 1 else range(numbers[0], numbers[1] + 1)


def random_shapes(number: int, dim: int) -> list[list[float]]:
    """The 3 to 12 shapes of a random phantom, as rows of the value, `dim` half axes, the centre and the angle.

    The first shape is large, and the others are mostly small. All values are positive, and all shapes lie within
    the radius 0.9.
    """
    uniform, rows = Random(number).random, []
    for index in range(3 + int(10 * uniform())):
        value, size = 0.1 + 0.9 * uniform(), uniform()
        radius = 0.5 + 0.4 * size if index == 0 else 0.08 + 0.42 * size * size
        half_axes = [radius * (0.3 + 0.7 * uniform()) for _ in range(dim)]
        while True:  # rejection sampling of the unit ball
            point = [2 * uniform() - 1 for _ in range(dim)]
            if math.fsum(part * part for part in point) < 1:
                break
        centre = [(0.9 - max(half_axes)) * part for part in point]
        rows.append([value, *half_axes, *centre, 180 * uniform()])
    return rows
