from functools import cache

import pytest
from hypothesis import settings

from tests import truth

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def blob_data():
    """The blobs' data in a geometry, computed once. The image to match has a side of 49 in 2-D and 25 in 3-D."""

    @cache
    def make(dim, **geometry):
        grid, angles = ((48,), 49) if dim == 2 else ((16, 32), 25)
        return truth.cone_data(truth.blob_density, grid, angles, **geometry)

    return make
