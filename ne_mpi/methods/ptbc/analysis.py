"""The couplings of the replicas, their swap rates, and the round trips."""

from collections.abc import Sequence

import numpy as np

from ne_mpi.analysis.extension import Analysis
from ne_mpi.analysis.results import Results
from ne_mpi.analysis.sample import Sample


def _last_rows(samples: Sequence[Sample], name: str) -> np.ndarray | None:
    """Of each chain of a lone run. These columns hold running totals, so those say it all."""
    columns = samples[0].columns
    if len(samples) > 1 or name not in columns:
        return None
    return np.asarray(columns[name][np.diff(columns["chain"], append=-1) != 0])


def add_round_trips(results: Results, samples: Sequence[Sample]) -> None:
    if (of_chains := _last_rows(samples, "round_trips")) is not None:
        results.details["round_trips"] = trips = int(of_chains.sum())
        results.further_rows.append(("round_trips", str(trips)))


def _annotate(results: Results, samples: Sequence[Sample]) -> None:
    for name in ("replica_c", "swap_rate"):
        if (of_chains := _last_rows(samples, name)) is not None:
            results.details[name] = means = of_chains.mean(axis=0).tolist()
            results.further_rows.append((name, " ".join(f"{mean:.2f}" for mean in means)))
    add_round_trips(results, samples)


ANALYSIS = Analysis(annotate=_annotate)
