"""The sectors of the charge. They lie at an offset plus the integers, and only a twist has one."""

import numpy as np

from ne_mpi.config.theory import Theory


def sectors_of(Q: np.ndarray, theory: Theory) -> np.ndarray:
    """The sector of each charge. Without an offset, they are of an integer type."""
    offset = theory.charge_offset
    whole = np.rint(Q - offset).astype(int)
    return whole + offset if offset else whole


def is_charged(Q: np.ndarray) -> np.ndarray:
    """Whether Q lies beyond the sector nearest to zero. At an offset of ½, two are as near."""
    return np.asarray(abs(Q) > 0.5)
