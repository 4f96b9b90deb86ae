"""Flows that no training has made."""

from dataclasses import asdict

import numpy as np

from ne_mpi.config.flow import UNIT
from ne_mpi.training.trainer import zero_flow
from tests.helpers import small_setup


def with_flow(point, size):
    """These config keys and a flow, whose parameters are random numbers of this size."""
    flow, rng = zero_flow(small_setup(**point)), np.random.default_rng(4)
    kinds = len(flow.knots)
    flow = flow.with_values(
        rng.normal(0, size, (kinds, 5, 2)), rng.normal(0, size, (kinds, 3, UNIT))
    )
    return point | {"flow": asdict(flow)}
