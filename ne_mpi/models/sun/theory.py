"""The keys of SU(N). gauge/action.py has the action that they stand for."""

from dataclasses import dataclass

from ne_mpi.config.sections import Term, Theory, read_N
from ne_mpi.errors import SettingError
from ne_mpi.gauge.action import ACTIONS, LARGEST_N, NO_TWIST, PLANES, GaugeAction
from ne_mpi.keys.document import Node
from ne_mpi.keys.section import key
from ne_mpi.keys.values import choice, integer, list_of, real


def _read_action(key: str, node: Node) -> str | float:
    """A number that has a name becomes that name, so that one theory has one spelling."""
    word = node.value.strip().lower() if isinstance(node.value, str) else ""
    if word in ACTIONS:
        return word
    if not word or word[0].isalpha():
        node.fail(f"action is {node.shown()}. Choose {', '.join(ACTIONS)}, or give the number c1.")
    c1 = real(-10, 0.125)(key, node)
    return next((name for name, own in ACTIONS.items() if abs(own - c1) < 1e-12), c1)


def _read_twist(key: str, node: Node) -> tuple[int, ...]:
    if not isinstance(node.value, list) or len(node.value) != len(PLANES):
        node.fail("twist needs six whole numbers. Write [n01, n02, n03, n12, n13, n23].")
    return list_of(integer(-(10**6), 10**6))(key, node)


def read_switch(key: str, node: Node) -> bool:
    return choice("true", "false", "yes", "no")(key, node) in ("true", "yes")


@dataclass(frozen=True, kw_only=True)
class GaugeTheory(Theory):
    N: int = key(read_N, 0, required=True)
    action: str | float = key(_read_action, "wilson")
    twist: tuple[int, ...] = key(_read_twist, NO_TWIST)
    boundary: str = key(choice("periodic", "open"), "periodic")
    charge_at_ends: bool = key(read_switch, False, before=True)
    """Whether the clover is taken on the two end slices of an open time, and not set to 0."""

    dimensions = 4

    def __post_init__(self) -> None:
        if self.N:  # Only n mod N matters.
            object.__setattr__(self, "twist", tuple(n % self.N for n in self.twist))

    def uses(self, name: str) -> bool:
        return name != "charge_at_ends" or self.is_open

    @property
    def c1(self) -> float:
        return ACTIONS[self.action] if isinstance(self.action, str) else self.action

    @property
    def terms(self) -> tuple[Term, ...]:
        terms = (
            Term("plaquette", 1 - 8 * self.c1, reach=1),
            Term("rectangle", self.c1, reach=2),
            Term("clover charge", self.theta, reach=1),
        )
        return tuple(term for term in terms if term.coefficient)

    @property
    def gauge_action(self) -> GaugeAction:
        return GaugeAction(
            self.N, self.shape, self.twist, self.is_open, self.c1, self.theta, self.charge_at_ends
        )

    @property
    def key_without_layer(self) -> str | None:
        usual = GaugeTheory(N=self.N)
        keys = ("action", "twist", "boundary", "theta")
        return next((key for key in keys if getattr(self, key) != getattr(usual, key)), None)

    @property
    def is_open(self) -> bool:
        return self.boundary == "open"

    @property
    def is_twisted(self) -> bool:
        return any(self.twist)

    @property
    def middle(self) -> range:
        """The time slices from which results come: with open boundaries, the middle half."""
        return self.gauge_action.middle

    @property
    def charge_offset(self) -> float:
        """Q is this plus an integer ('t Hooft, Nucl. Phys. B 153, 141). It lies in (-½, ½]."""
        n01, n02, n03, n12, n13, n23 = self.twist
        numerator = (n01 * n23 - n02 * n13 + n03 * n12) % self.N
        return (numerator if 2 * numerator <= self.N else numerator - self.N) / self.N

    @property
    def is_even_in_Q(self) -> bool:
        return super().is_even_in_Q and self.charge_offset in (0, 0.5)

    def check(self) -> None:
        super().check()
        if self.N > LARGEST_N:
            raise SettingError("N", f"N is {self.N}, too large for sun. Choose 2 to {LARGEST_N}.")
        if self.is_open and any(self.twist[:3]):
            raise SettingError(
                "twist",
                "an open boundary leaves no torus in the planes with time, so they cannot be "
                "twisted. Set n01, n02 and n03 to 0.",
            )
