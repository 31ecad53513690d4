"""Keeping linear algebra on one thread."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> Any:
    # SciPy brings its own BLAS, and only libraries that are already loaded can be limited.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    """On matrices this small, more threads are slower, and make the last digits vary."""
    return _controller().limit(limits=1, user_api="blas")  # type: ignore[no-any-return]
