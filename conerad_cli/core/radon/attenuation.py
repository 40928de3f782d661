"""A map of the attenuation over the object."""

import zlib
from dataclasses import dataclass
from functools import cached_property

from ...place import Place
from ..arrays import Array


@dataclass(frozen=True, eq=False)
class AttenuationImage:
    """The linear attenuation coefficient, as a picture or volume that is oriented as images are."""

    name: str
    values: Array
    place: Place | None = None
    """Where its file says that it lies."""

    @cached_property
    def checksum(self) -> str:
        """What records and reports hold in place of the values."""
        return f"{zlib.crc32(self.values.astype('<f4').tobytes()):08x}"
