"""What θ, rectangles, a twist and open boundaries add to an SU(3) update."""

from argparse import Namespace
from typing import Any

from benchmarks.gauge import Bench, GaugePeer
from benchmarks.timing import interleaved, show

THETA = 6.0
TERMS: dict[str, dict[str, Any]] = {
    "θ": {"theta": THETA},
    "rectangles": {"action": "iwasaki", "beta": 2.6},
    "a twist": {"twist": [0, 0, 0, 1, 0, 0]},
    "open boundaries": {"boundary": "open", "method": "periodic"},
}


def main(args: Namespace) -> None:
    timers = {name: Bench(**keys).link_timer() for name, keys in {"Wilson": {}, **TERMS}.items()}
    if args.theta_peer:
        timers["peer"] = GaugePeer(args.theta_peer, THETA).link_timer()
    t = interleaved(timers, max(3, args.rounds // 3))
    show("a link with Wilson's action", 1e9 * t["Wilson"], " ns")
    for name in TERMS:
        show(f"time with {name}, over that", t[name] / t["Wilson"])
    if args.theta_peer:
        show("a link of the authors' program with θ", 1e9 * t["peer"], " ns")
        show("times faster than it, with θ", t["peer"] / t["θ"])
