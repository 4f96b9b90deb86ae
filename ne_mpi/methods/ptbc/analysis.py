"""The couplings of the replicas, their swap rates, and the round trips."""

from collections.abc import Sequence

import numpy as np

from ne_mpi.analysis.extension import Analysis
from ne_mpi.analysis.results import Results
from ne_mpi.analysis.sample import Sample


def _annotate(results: Results, samples: Sequence[Sample]) -> None:
    """These columns hold running totals, so each chain's last row has the whole story."""
    columns = samples[0].columns
    if len(samples) > 1 or "swap_rate" not in columns:
        return
    is_last = np.diff(columns["chain"], append=-1) != 0
    for name in ("replica_c", "swap_rate"):
        results.details[name] = means = columns[name][is_last].mean(axis=0).tolist()
        results.further_rows.append((name, " ".join(f"{mean:.2f}" for mean in means)))
    results.details["round_trips"] = trips = int(columns["round_trips"][is_last].sum())
    results.further_rows.append(("round_trips", str(trips)))


ANALYSIS = Analysis(annotate=_annotate)
