"""BLAS threads burn cores on matrices this small, and make sums depend on the machine."""

import os


def use_one_blas_thread() -> None:
    """Call before numpy is imported. Child processes inherit it."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
    # The first touch of a huge page can take milliseconds, and a long plan would get some.
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
