"""What the user asks for: a physics point, a method, and perhaps a set-up to improve on."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ne_mpi.config import catalog
from ne_mpi.config.reader import Config, Nodes, Source, open_source, resolve
from ne_mpi.config.setup import Setup, readers
from ne_mpi.config.writer import require_writable
from ne_mpi.errors import InputError
from ne_mpi.keys.document import from_python
from ne_mpi.keys.values import read_fields
from ne_mpi.lattice.defect import Defect
from ne_mpi.tuning.forecast import LEAST_THERMALISATION
from ne_mpi.tuning.methods import PLAIN, RECIPES

_CHOSEN = (
    *("method", "n_relax", "n_or", "precision", "n_therm"),
    *Defect.declared(),
    *(key for method in RECIPES for key in catalog.method_named(method).declared()),
)


class Request(NamedTuple):
    config: Config
    """The user's keys, as a plain chain, with defaults for all that the search chooses."""
    method: str
    own: Setup | None
    """The user's set-up, if it is complete."""


def read_request(source: Source, overrides: Nodes, output: Path) -> Request:
    written, place = open_source(source)
    nodes = written | overrides
    method = read_fields(nodes, readers()).get("method")
    if method not in (*RECIPES, "auto", None):
        nodes["method"].fail(f"{method} has nothing to tune. Choose {', '.join(RECIPES)} or auto.")
    require_writable(output, place)
    usual = {"n_therm": LEAST_THERMALISATION, "n_ev": 2000, "seed": 1}
    filled = from_python(usual | {"output": f"runs/{output.stem}"}, place).items("")
    plain = from_python({"method": PLAIN, "n_relax": 1}, place).items("")
    kept = {key: node for key, node in nodes.items() if key not in _CHOSEN}
    config = resolve(filled | plain | kept, place)
    if config.setup.bias.is_on:
        nodes["multicanonical"].fail("tune takes no bias. Tune without this key, then add it.")
    if config.setup.theory.is_open:
        if method not in (PLAIN, "auto", None):
            cause = f"an open boundary has no use for the defect of {method}"
            nodes["method"].fail(f"{cause}. Choose {PLAIN} or auto.")
        method = PLAIN
    own = {key: node for key, node in nodes.items() if key != "flow"}
    if method == "auto":  # The file may still say which method its keys are for.
        del own["method"]
        if "method" in written and written["method"].value != "auto":
            own["method"] = written["method"]
    config = replace(config, nodes=config.nodes | nodes)
    return Request(config, method or catalog.DEFAULT_METHOD, _complete(filled | own, place))


def _complete(nodes: Nodes, place: str) -> Setup | None:
    with suppress(InputError):
        return resolve(nodes, place).setup
    return None
