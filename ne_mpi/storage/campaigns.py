"""Which runs a path stands for. A campaign's folder stands for its present points alone."""

import json
import logging
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import cache
from pathlib import Path

from ne_mpi.atomic import write_atomically
from ne_mpi.config.campaign import INDEX, CampaignIndex, load_configs
from ne_mpi.config.reader import Config
from ne_mpi.errors import InputError
from ne_mpi.storage import folder
from ne_mpi.version import FORMAT_VERSION

log = logging.getLogger(__name__)


def runs_of(path: Path, warn: Callable[[str], None] = log.warning) -> list[Path]:
    """The stored runs of a run's folder, any other folder, a config, or a campaign's file.

    `warn` hears of each point that is left out: because it has not been run, or because its
    campaign no longer has it.
    """
    if path.name == INDEX:  # It comes along with the points in `scan/*`.
        return []
    with folder.readable(path):
        return _described_by(path, warn) if path.is_file() else _found_in(path, warn)


def record_points(configs: Sequence[Config]) -> None:
    """If these are the points of a campaign, make them the present ones of its folder."""
    if not configs[0].label:
        return
    root = Path(configs[0].setup.output).parent
    folders = {config.label: Path(config.setup.output).name for config in configs}
    before = CampaignIndex.of(root)
    others = {k: name for k, name in before.folders.items() if name not in folders.values()}
    if (now := CampaignIndex(others | folders, list(folders.values()))) != before:
        stored = {"format_version": FORMAT_VERSION} | asdict(now)
        write_atomically(root / INDEX, json.dumps(stored, indent=1).encode())


def _described_by(file: Path, warn: Callable[[str], None]) -> list[Path]:
    if file.suffix == ".h5":
        raise InputError(f"{file}: is not a folder. Give the output folder of a run.")
    outputs = [Path(config.setup.output) for config in load_configs(file)]
    if not any(map(folder.is_run, outputs)):
        raise InputError(
            f"{file}: has no run in {outputs[0]}. Run it first, or work in the folder from which "
            "it was run."
        )
    return _started(outputs, warn)


def _started(points: list[Path], warn: Callable[[str], None]) -> list[Path]:
    missing = {point for point in points if not folder.is_run(point)}
    for point in sorted(missing):
        warn(f"{point}: has not been run yet, so it is left out.")
    return [point for point in points if point not in missing]


def _found_in(path: Path, warn: Callable[[str], None]) -> list[Path]:
    @cache
    def present_in(campaign: Path) -> set[str]:
        names = CampaignIndex.of(campaign).present
        _started([campaign / name for name in names], warn)
        return set(names)

    runs = []
    for run in folder.find_runs(path, warn):
        if run != path and (present := present_in(run.parent)) and run.name not in present:
            warn(f"{run}: is no longer a point of its campaign, so it is left out unless named.")
        else:
            runs.append(run)
    if not runs:
        raise InputError(f"{path}: none of its present points has been run. Run the campaign.")
    return runs
