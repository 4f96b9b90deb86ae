"""The methods that can be tuned, and the choice among them."""

import logging
from typing import Any

from ne_mpi.config import catalog
from ne_mpi.tuning.forecast import Forecast
from ne_mpi.tuning.priors import Priors
from ne_mpi.tuning.race import Frozen

_FILES = {name: catalog.file_of_method(name, "search") for name in catalog.METHODS}
SEARCHES: dict[str, Any] = {name: file.SEARCH for name, file in _FILES.items() if file}
"""Each has `survey()` and `refine()`, which use all the time that they get, and `label()`."""

log = logging.getLogger(__name__)


def cheapest_of(methods: list[str], priors: Priors) -> Forecast:
    """Survey them all, and give the rest of the time to the best."""
    priors.thermalise(share=0.04)
    times = {}
    for method in methods:
        search = SEARCHES[method](priors)
        alone, among_others = search.survey_share
        try:
            with priors.race.within(alone if len(methods) == 1 else among_others):
                times[search] = search.survey().time
        except Frozen:
            if method == methods[-1] and not times:
                raise
        else:
            log.info("%s: an independent Q² takes as long as %.0f updates.", method, times[search])
    return min(times, key=times.__getitem__).refine()
