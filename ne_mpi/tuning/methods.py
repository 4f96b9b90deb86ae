"""The methods that can be tuned, and the choice among them."""

import logging
from typing import Any

from ne_mpi.tuning.evolutions import EvolutionSearch
from ne_mpi.tuning.forecast import Forecast
from ne_mpi.tuning.moves import MoveSearch
from ne_mpi.tuning.priors import Priors
from ne_mpi.tuning.race import Frozen
from ne_mpi.tuning.tempering import TemperingSearch

SEARCHES: dict[str, Any] = {
    "ncmc": MoveSearch,
    "jarzynski": EvolutionSearch,
    "ptbc": TemperingSearch,
}
"""Each has `survey()` and `refine()`, which use all the time that they get, and `label()`."""

_SURVEY_TIME = {"ncmc": 0.3, "jarzynski": 0.4, "ptbc": 0.4}  # PTBC needs less after evolutions.
_SURVEY_TIME_AMONG_OTHERS = {"ncmc": 0.25, "jarzynski": 0.33, "ptbc": 0.08}
log = logging.getLogger(__name__)


def cheapest_of(methods: list[str], priors: Priors) -> Forecast:
    """Survey them all, and give the rest of the time to the best."""
    priors.thermalise(share=0.04)
    times, shares = {}, _SURVEY_TIME if len(methods) == 1 else _SURVEY_TIME_AMONG_OTHERS
    for method in methods:
        search = SEARCHES[method](priors)
        try:
            with priors.race.within(shares[method]):
                times[search] = search.survey().time
        except Frozen:
            if method == methods[-1] and not times:
                raise
        else:
            log.info("%s: an independent Q² takes as long as %.0f updates.", method, times[search])
    return min(times, key=times.__getitem__).refine()
