"""The terms that their SU(N) programs may add to Wilson's action: as our keys, or refused."""

from typing import Any

from ne_mpi.errors import InputError
from ne_mpi.keys.document import Node
from ne_mpi.storage.authors import traces
from ne_mpi.storage.authors.dialects import GAUGE
from ne_mpi.storage.authors.input_file import InputFile, read_real


def theory_keys(given: InputFile) -> dict[str, Any]:
    if given.dialect is not GAUGE:
        return {}
    _refuse_anisotropy(given)
    _refuse_trace_deformation(given)
    return _twist(given) | _theta(given)


def _twist(given: InputFile) -> dict[str, Any]:
    """Their planes have our order, and their phases our sign.

    Their corner is at 0 and ours at L - 1. That changes no result, but it does change the links.
    """
    given.mark_used("k_twist")
    words = given.words("k_twist")
    if not any(read_real("k_twist", k) for k in words):
        return {}
    return {"twist": Node(words, given.place("k_twist"))}


def _theta(given: InputFile) -> dict[str, Any]:
    """Their program ignores θ unless it was built for it, and only then does the log state θ."""
    given.mark_used("theta")
    if not given.real("theta"):
        return {}
    if not traces.program(given):
        given.note(
            f"{given.place('theta')}: theta is {given.real('theta'):g}, and no log shows whether "
            "their program was built with --enable-use-theta. If not, it ignored this key: then "
            "set it to 0."
        )
    elif traces.logged(given, "theta") is None:
        given.note(
            f"{given.place('theta')}: theta is taken as 0, since {given.file('log_file')} shows "
            "that their program was built without the θ term."
        )
        return {}
    return {"theta": given.take("theta")}


def _refuse_anisotropy(given: InputFile) -> None:
    if given.number("anisotropic"):
        given.word("anisotropic").fail("there is no anisotropic action here. Set this to 0.")
    given.mark_used("anisotropic")


def _refuse_trace_deformation(given: InputFile) -> None:
    """Only one of their programs adds this term, so a log may show that it was ignored."""
    is_set = any(read_real("htracedef", h) for h in given.words("htracedef"))
    if is_set and traces.program(given) in ("", "yang_mills_tracedef"):
        raise InputError(
            f"{given.place('htracedef')}: htracedef asks for a trace deformation, which ne-mpi "
            "does not have. If the run is not one of yang_mills_tracedef, delete this line."
        )
