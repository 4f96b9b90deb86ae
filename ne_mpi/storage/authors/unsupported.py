"""Theories that their programs can simulate and ne-mpi cannot. Each is refused here, by name.

When ne-mpi gains one, take its check out of `refuse_other_theories`, and translate its key in
`translation.py`.
"""

from ne_mpi.errors import InputError
from ne_mpi.storage.authors import traces
from ne_mpi.storage.authors.dialects import GAUGE
from ne_mpi.storage.authors.input_file import InputFile, read_real


def refuse_other_theories(given: InputFile, N: int) -> None:
    if given.dialect is GAUGE:
        _refuse_twist(given, N)
        _refuse_theta(given)
        _refuse_anisotropy(given)
        _refuse_trace_deformation(given)


def _refuse_twist(given: InputFile, N: int) -> None:
    """The phase of a plane is exp(2πi k / N), so a multiple of N is no twist."""
    if any(read_real("k_twist", k) % N for k in given.words("k_twist")):
        raise InputError(
            f"{given.place('k_twist')}: k_twist asks for twisted boundaries, and ne-mpi has no "
            "twist. Give a run whose k_twist is 0 in every plane."
        )
    given.mark_used("k_twist")


def _refuse_theta(given: InputFile) -> None:
    """Their program ignores θ unless it was built for it, and only then does the log state θ."""
    given.mark_used("theta")
    if not given.real("theta"):
        return
    if traces.program(given) and traces.logged(given, "theta") is None:
        given.note(
            f"{given.place('theta')}: theta is taken as 0, since {given.file('log_file')} shows "
            "that their program was built without the θ term."
        )
        return
    raise InputError(
        f"{given.place('theta')}: theta is {given.real('theta'):g}, and ne-mpi has no imaginary "
        "theta for SU(N). If their program was built without --enable-use-theta, it ignored this "
        "key: then set it to 0."
    )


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
