"""Random streams. Each depends on the seed and its place in the ensemble, and nothing else."""

import numpy as np


def start_stream(seed: int, chain: int) -> np.random.Generator:
    return _stream(seed, 0, chain)


def chain_stream(seed: int, chain: int, updates: int) -> np.random.Generator:
    """The stream of the block of updates that begins here. So checkpoints hold no generator."""
    return _stream(seed, 1, chain, updates)


def evolution_stream(seed: int, chain: int, index: int) -> np.random.Generator:
    return _stream(seed, 2, chain, index)


def pilot_stream(seed: int) -> np.random.Generator:
    return _stream(seed, 3)


def _stream(seed: int, *place: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=place)))
