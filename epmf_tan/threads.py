"""Keeping the commands and the nodes on one core."""

import os


def use_one_blas_thread() -> None:
    """Call before NumPy is imported. BLAS threads gain us nothing, and spin between calls."""
    for pool in ("OPENBLAS", "MKL", "OMP"):
        os.environ.setdefault(f"{pool}_NUM_THREADS", "1")
