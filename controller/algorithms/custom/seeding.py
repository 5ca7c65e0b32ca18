"""The global generators that a user's algorithm may draw from."""

import random
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def seeded_generators(seed: int) -> Iterator[None]:
    """Seed `random` and `numpy.random` for a user's algorithm, then give the caller theirs back."""
    import numpy

    before, numpy_before = random.getstate(), numpy.random.get_state()
    random.seed(seed)
    numpy.random.seed(seed % 2**32)
    try:
        yield
    finally:
        random.setstate(before)
        numpy.random.set_state(numpy_before)
