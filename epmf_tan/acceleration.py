"""Optional Numba compilation. Every compiled kernel has a NumPy or SciPy twin."""

import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. NaN keeps its meaning, since it marks voids.
_FLOAT_FREEDOMS = {"reassoc", "contract", "arcp", "nsz"}


def _load_numba() -> Any:
    if os.environ.get("EPMF_TAN_NO_NUMBA", "") not in ("", "0"):
        return None
    try:
        import numba
    except ImportError:
        return None
    return numba


_numba = _load_numba()
HAVE_NUMBA = _numba is not None
SLOW_PATH_NOTICE = "Numba is not available: using the slower SciPy path, with the same results"


def compiled(function: Function) -> Function:
    """Compile on first call and cache on disk; without Numba, leave the function as it is."""
    if _numba is None:
        return function
    # Inlined, a kernel rounds alike whether it was just compiled or comes from the cache.
    options = {
        "nogil": True,
        "no_cfunc_wrapper": True,
        "forceinline": True,
        "fastmath": _FLOAT_FREEDOMS,
        "error_model": "numpy",
    }
    try:
        return cast(Function, _numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # Neither the installation nor the home folder is writable.
        return cast(Function, _numba.njit(**options)(function))


def twin(loops: Function, arrays: Callable[..., Any]) -> Function:
    """The loops compiled or, without Numba, the same job done on whole arrays."""
    return compiled(loops) if HAVE_NUMBA else cast(Function, arrays)
