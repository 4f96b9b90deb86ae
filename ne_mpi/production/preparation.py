"""Everything that is settled, and can be refused, before a run writes its first file."""

import errno
import os
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from ne_mpi.config.planning import is_auto, is_open, without_unused
from ne_mpi.config.reader import Config
from ne_mpi.config.setup import FREE_KEYS, Setup
from ne_mpi.errors import InputError, SettingError
from ne_mpi.parallel.layout import Costs, choose_chains
from ne_mpi.production.memory import require_memory
from ne_mpi.production.simulation import build_sampler, load_kernels
from ne_mpi.production.user_code import try_user_code
from ne_mpi.storage import folder, inputs, lock
from ne_mpi.storage.lock import Part
from ne_mpi.storage.row_index import MEASURED

_DISK_IS_FULL = (errno.ENOSPC, errno.EDQUOT)


@dataclass(frozen=True)
class Preparation:
    setup: Setup
    """The set-up, with a number in place of `chains: auto`."""
    costs: Costs
    """The costs in site visits. Unlike times, they give the same chains on every machine."""

    @classmethod
    def of(cls, setup: Setup, update: int, evolution: int, ranks: int) -> "Preparation":
        """`update` and `evolution` are the site visits of one of each."""
        thermalisation = setup.method.thermalisations * setup.sampling.n_therm * update
        costs = Costs(thermalisation, setup.sampling.n_relax * update, evolution)
        if setup.sampling.chains == "auto":
            setup = setup.changed(chains=choose_chains(costs, setup.n_ev, ranks))
        return cls(setup, costs)

    def feeding_warning(self, ranks: int, part: Part) -> str | None:
        """Chains are fixed at the first start, so too few of them leave ranks idle for good."""
        chains = len(range(part.number, int(self.setup.sampling.chains), part.of))
        fed = chains * self.costs.ranks_per_chain
        if fed >= 0.95 * ranks:
            return None
        return (
            f"{chains} chain(s) can keep only about {fed:.1f} of the {ranks} ranks busy. "
            "Use fewer ranks, or more chains in a new run."
        )


def prepare(
    config: Config, ranks: int, ranks_on_node: int, part: Part, warm_up: bool = True
) -> Preparation:
    """Check the config against its folder, this node and its model."""
    with config.blaming():
        setup = agree_with_stored(config.setup)
        if part.of > 1 and (
            setup.sampling.chains == "auto" or int(setup.sampling.chains) < part.of
        ):
            raise SettingError(
                "chains",
                f"chains is {setup.sampling.chains}, for {part.of} parts. Set {part.of} or more.",
            )
        require_memory(setup, ranks_on_node)
        try_user_code(setup)
        sampler = build_sampler(setup)
        if warm_up:
            load_kernels(sampler)
    update = sampler.markov.visits_per_update
    return Preparation.of(setup, update, sampler.evolution.visits, ranks)


def continued(config: Config) -> Config:
    """The config with the stored value of each key that it leaves out, if its run has begun.

    So neither pilots nor the defaults of a later release change a run. The keys of the theory are
    exempt: a config that drops theta asks for other physics, and must be refused.
    """
    setup = config.setup
    if not os.path.isdir(setup.output):
        return config
    with folder.readable(path := Path(setup.output)):
        if not folder.is_run(path):
            return config
        stored = folder.read_header(path, {}).setup
    given = {key: value for key, value in config.given.items() if not is_auto(key, value)}
    physics = {name for name, key in setup.theory.declared().items() if key.before is None}
    own = {*given, *FREE_KEYS, *physics - {"beta", "L"}}
    own |= {"start_sha256"} if "start" in given else set()
    own |= set() if is_open(config.given, "method") else {"method"}
    if not stored.measurement.gradient_flow:  # A config that now needs a flow must be refused.
        own |= {"gradient_flow"}
    now = setup.as_keys()
    keys = stored.as_keys() | given | {key: now[key] for key in own if setup.uses(key)}
    if setup.target_error:  # Go on with the round that was begun last.
        keys["n_ev"] = min(stored.n_ev, given.get("n_ev", stored.n_ev))
    return replace(config, setup=without_unused(keys))


def agree_with_stored(setup: Setup) -> Setup:
    """Check that the output is free or holds this very run, and take over its number of chains."""
    path = Path(setup.output)
    try:
        if not folder.is_run(path):
            require_free(path)
            return setup
    except OSError as error:
        raise SettingError(
            "output", f"cannot use {path}: {error.strerror}. Choose another."
        ) from None
    header = folder.read_header(path, {})
    if header.attributes.get(MEASURED):
        raise SettingError(
            "output", f"{path} was made by `measure`, and has no chains. Choose another output."
        )
    if header.attributes.get("imported"):
        raise SettingError(
            "output", f"{path} was imported and cannot go on. Choose another output."
        )
    stored = header.setup
    setup = inputs.recall(setup, stored)
    if setup.sampling.chains == "auto":
        setup = setup.changed(chains=stored.sampling.chains)
    for key, (now, before) in setup.differences(stored).items():
        raise SettingError(
            key,
            f"{key} is {str(now)[:200]}, but the run in {path} has {key} = {str(before)[:200]}. "
            "Restore it to resume, or choose another output.",
        )
    if setup.n_ev < stored.n_ev:
        raise SettingError(
            "n_ev",
            f"n_ev is {setup.n_ev}, but the run in {path} has n_ev = {stored.n_ev}, and a run "
            f"can only grow. Ask for {stored.n_ev} or more, or choose another output.",
        )
    return setup


def require_free(path: Path) -> None:
    """A new run needs a place that can be written, and that holds nothing of others."""
    nearest = next(parent for parent in (path, *path.absolute().parents) if parent.exists())
    if not nearest.is_dir():
        raise SettingError("output", f"{nearest} is a file. Choose another output.")
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        if error.errno not in _DISK_IS_FULL:  # That is no fault of the config.
            raise
    ours = (lock.FOLDER, folder.STOP_FILE, folder.HEADER)  # A job may be starting, or have died so.
    others = [p for p in path.glob("[!.]*") if p.name not in ours]
    if others and not folder.is_run(path):
        raise SettingError(
            "output", f"{path} holds other files, and no run. Choose another output."
        )


def parse_part(text: str) -> Part:
    number, _, of = text.partition("/")
    if not (number.isdecimal() and of.isdecimal() and int(number) < int(of)):
        raise InputError(f"--part {text}: is not K/M with K from 0 to M-1. Write, say, 0/4.")
    return Part(int(number), int(of))
