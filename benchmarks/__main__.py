import argparse
import importlib
from pathlib import Path

from ne_mpi.threads import limit_threads_at_import

NAMES = (
    *("kernels", "scaling", "simulated", "growth", "headline"),
    *("gauge", "field", "large", "flows", "fermions", "multicanonical", "dry_run", "measuring"),
    *("terms", "gauge_bias", "freezing", "tuning", "release", "hila"),
)


def main() -> None:
    limit_threads_at_import()
    from benchmarks import freezing, tuning
    from benchmarks.baseline import Peer

    parser = argparse.ArgumentParser("python -m benchmarks", description="See docs/performance.md.")
    parser.add_argument("names", nargs="*", help=f"default: {' '.join(NAMES)}")
    parser.add_argument(
        "--peer",
        action="append",
        default=[],
        type=Path,
        help="a binary of the authors' cpn_jarzynski; repeat it for each N",
    )
    parser.add_argument(
        "--gauge-peer", action="append", default=[], type=Path, help="the same for yang_mills_local"
    )
    parser.add_argument("--theta-peer", type=Path, help="yang_mills_local for SU(3), with θ")
    parser.add_argument("--tempering-peer", type=Path, help="yang_mills_local_pt for SU(6)")
    parser.add_argument("--points", nargs="+", help="of `freezing` or `tuning`, such as su6_10")
    parser.add_argument("--glu", type=Path, help="a binary of GLU, for SU(3)")
    for flag, program in (("--hila", "suN_gauge"), ("--hila-flow", "suN_gauge_gf")):
        words = f"binaries of HILA's {program} for SU(3), in each precision"
        parser.add_argument(flag, nargs=2, type=Path, metavar=("SINGLE", "DOUBLE"), help=words)
    parser.add_argument(
        "--flow-peer",
        type=Path,
        help="a binary of the authors' yang_mills_gradient_flow, for SU(3)",
    )
    parser.add_argument("--files-side", type=int, default=24, help="of the files of `measuring`")
    parser.add_argument("--field-side", type=int, help="of the lattices of `field`")
    parser.add_argument("--release", type=Path, help="a source tree to compare with")
    parser.add_argument("--rounds", type=int, default=15, help="of interleaved timings")
    parser.add_argument(
        "--keep", type=Path, help="a folder in which long runs are kept, to go on later"
    )
    parser.add_argument("--side", type=int, default=32, help="of the lattice of `large`")
    parser.add_argument("--flow", action="store_true", help="`large` flows in place of cooling")
    parser.add_argument(
        "--training", type=float, default=20, help="seconds for which `flows` measures for each fit"
    )
    args = parser.parse_args()
    if unknown := set(args.names) - set(NAMES):
        parser.error(f"there is no benchmark {unknown.pop()}")
    if unknown := set(args.points or ()) - {*freezing.POINTS, *tuning.POINTS}:
        parser.error(f"there is no point {unknown.pop()}")
    args.peers = [Peer(path) for path in args.peer]
    for name in args.names or NAMES:
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"{name}: {(module.__doc__ or '').splitlines()[0]}", flush=True)
        module.main(args)


main()
