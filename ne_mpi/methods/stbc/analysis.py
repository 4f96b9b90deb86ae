"""The round trips of c."""

from collections.abc import Sequence

import numpy as np

from ne_mpi.analysis.extension import Analysis
from ne_mpi.analysis.results import Results
from ne_mpi.analysis.sample import Sample


def _annotate(results: Results, samples: Sequence[Sample]) -> None:
    """The column holds a running total, so each chain's last row has the whole story."""
    columns = samples[0].columns
    if len(samples) > 1 or "round_trips" not in columns:
        return
    is_last = np.diff(columns["chain"], append=-1) != 0
    results.details["round_trips"] = trips = int(columns["round_trips"][is_last].sum())
    results.further_rows.append(("round_trips", str(trips)))


ANALYSIS = Analysis(annotate=_annotate)
