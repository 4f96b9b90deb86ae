"""A user's model, imported by the name in the config."""

from ne_mpi.config.building import import_named, settings_for_users
from ne_mpi.config.setup import Setup
from ne_mpi.lattice.protocol import Model


def build(setup: Setup) -> Model:
    return import_named("model", setup.theory.model)(settings_for_users(setup))


MODEL = build
