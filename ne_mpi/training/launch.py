"""From a config to the same config with a trained flow, and what that flow gains."""

import importlib.util
import logging
import math
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ne_mpi.config.checks import require_layers
from ne_mpi.config.flow import Flow
from ne_mpi.config.reader import Nodes, Source, log_warnings, open_source, resolve
from ne_mpi.config.setup import Setup
from ne_mpi.errors import InputError, SettingError
from ne_mpi.keys.document import Node
from ne_mpi.keys.values import duration
from ne_mpi.parallel.communicator import Communicator, with_communicator
from ne_mpi.parallel.stopping import stopping_within
from ne_mpi.production.memory import require_memory
from ne_mpi.storage.configs import require_writable, write_config
from ne_mpi.storage.lock import claimed
from ne_mpi.training.trainer import Trainer, on_training_lattice

_BLOCKS = 40
_BUDGET = "5m"
_SECONDS_TO_FIT = 10.0
_SECONDS_TO_STOP = 2.0  # For it to end by itself after a signal, and not inside JAX.
_SHARE_TO_MEASURE = 0.6  # The rest is for the trial.
log = logging.getLogger(__name__)


class Gain(NamedTuple):
    variances: np.ndarray
    """Var W without and with the flow."""
    error: float
    """The error of the logarithm of their ratio."""
    seconds: np.ndarray
    """The core seconds of an evolution, without and with the flow."""

    @classmethod
    def of(cls, pairs: np.ndarray) -> "Gain":
        """The gain, from the result of `compare`. Its error is from a blocked jackknife."""
        work = pairs[..., 0]
        blocks = np.array_split(range(len(pairs)), min(_BLOCKS, len(pairs)))
        logs = [np.diff(np.log(np.delete(work, block, 0).var(axis=0))) for block in blocks]
        error = math.sqrt((len(blocks) - 1) * np.var(logs))
        return cls(work.var(axis=0, ddof=1), error, np.median(pairs[..., 1], axis=0))

    @property
    def at_equal_steps(self) -> float:
        return float(self.variances[0] / self.variances[1])

    @property
    def at_equal_time(self) -> float:
        """The gain for the same core time, given that Var W falls as 1 / n_step."""
        return self.at_equal_steps * float(self.seconds[0] / self.seconds[1])

    def shown(self, ratio: float) -> str:
        return f"{ratio:.2f} ± {ratio * self.error:.2f}"

    def verdict(self, training_seconds: float) -> str:
        if not math.log(self.at_equal_time) > 2 * self.error:
            return "There is no gain in time beyond the error, so run with `--set flow=none`."
        payback = training_seconds / (1 - 1 / self.at_equal_time)
        return (
            f"Divide n_step by {self.at_equal_steps:.1f} to keep the ESS. Training pays back where "
            f"plain evolutions would take over {payback / 60:.2g} core minutes."
        )


def launch(
    source: Source, overrides: Nodes, output: Path, workers: int | None, budget: str | None
) -> str | None:
    """Write the config with a trained flow, and return a summary on rank 0."""

    @stopping_within(_SECONDS_TO_STOP)
    def lead(comm: Communicator) -> str:
        seconds = duration("the budget", Node(str(budget or _BUDGET), "--budget"))
        nodes, place = open_source(source)
        config = resolve({k: n for k, n in (nodes | overrides).items() if k != "flow"}, place)
        require_writable(output, place)
        log_warnings([config])
        with config.blaming():
            _require_trainable(config.setup, comm)
        with claimed(output), config.blaming():
            flow, summary = _train(comm, config.setup, seconds)
            write_config(
                config.setup.changed(flow=flow), output, f"Written by ne-mpi train.\n{summary}"
            )
        return summary

    return with_communicator(workers, lead)


def _require_trainable(setup: Setup, comm: Communicator) -> None:
    require_layers(setup)
    if setup.as_keys()["beta_prior"] == setup.theory.beta:
        message = "beta_prior equals beta, so there is no work to save. Change it."
        raise SettingError("beta_prior", message)
    require_memory(on_training_lattice(setup), comm.ranks_on_node)
    if not importlib.util.find_spec("jax"):
        raise InputError("train needs JAX. Install it: pip install 'ne-mpi[train]'")


def _train(comm: Communicator, setup: Setup, seconds: float) -> tuple[Flow, str]:
    """The best flow that is found in this time, and a summary of what it gains."""
    began = time.monotonic()
    log.info("Training for %.0f s on %d rank(s).", seconds, comm.size)
    trainer = Trainer(comm, setup)
    # A first compile and the fit may not take more than half of a short budget.
    left = max(began + 0.97 * seconds - _SECONDS_TO_FIT - time.monotonic(), seconds / 2)
    trainer.measure(_SHARE_TO_MEASURE * left)
    log.info("Fitting the knots, and then the network.")
    knots, network = trainer.fit()
    best = network if network.gain > knots.gain else knots
    log.info("Trying the flow on new evolutions.")
    tried, pairs = trainer.try_out(best.flow, (1 - _SHARE_TO_MEASURE) * left)
    gain = Gain.of(pairs)
    return best.flow, (
        f"On held-out steps, Var W falls by {knots.gain:.2f} with knots alone, and by "
        f"{network.gain:.2f} with the network.\n"
        f"Tried with {'the network' if best is network else 'knots alone'} on {len(pairs)} new "
        f"evolutions, at {_size(tried)}:\n"
        f"Var W goes from {gain.variances[0]:.3g} to {gain.variances[1]:.3g}. It falls by "
        f"{gain.shown(gain.at_equal_steps)} at equal n_step,\nand by "
        f"{gain.shown(gain.at_equal_time)} at equal core time.\n"
        + gain.verdict(comm.size * (time.monotonic() - began))
    )


def _size(setup: Setup) -> str:
    defect = f", one defect of {setup.defect.L_d}" if setup.defect else ""
    return (
        f"L = {'x'.join(map(str, setup.theory.L))}{defect} and n_step = {setup.as_keys()['n_step']}"
    )
