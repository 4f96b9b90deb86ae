"""The words of their two input files: for spins in two dimensions, and gauge fields in four."""

from typing import NamedTuple


class Dialect(NamedTuple):
    format: str
    """That of its configurations, which names the model."""
    same: dict[str, str]
    """Their keys and ours, for every method."""
    evolutions: dict[str, str]
    updates: str
    measure_every: str
    replicas: str
    has_protocol: str
    N_in_log: bytes


SPINS = Dialect(
    format="authors_spins",
    same={
        "size": "L",
        "beta": "beta",
        "theta": "theta",
        "therm": "n_therm",
        "num_micro": "n_or",
        "num_cool_step": "cooling_steps",
        "rng_seed": "seed",
        "defect_size": "L_d",
    },
    evolutions={"num_Jar_ev": "n_ev", "num_Jar_steps": "n_step", "num_Jar_relax": "n_relax"},
    updates="num_MC_step",
    measure_every="meas_every",
    replicas="num_replica",
    has_protocol="protocol_Jar",
    N_in_log=rb"model with N = (\d+)",
)
GAUGE = Dialect(
    format="authors_gauge",
    same={
        "size": "L",
        "beta": "beta",
        "theta": "theta",
        "thermal": "n_therm",
        "overrelax": "n_or",
        "randseed": "seed",
        "flow_bc_beta0": "c_prior",
    },
    evolutions={"num_flow_ev": "n_ev", "num_flow_steps": "n_step", "num_flow_between": "n_relax"},
    updates="sample",
    measure_every="measevery",
    replicas="N_replica_pt",
    has_protocol="protocol_type",
    N_in_log=rb"number of colors: (\d+)",
)

_UNUSED = {
    "all results go to the folder `output`": "data_file topo_file work_file intwork_file log_file "
    "swap_acc_file swap_track_file chiprime_data_file topcharge_tprof_file multicanonic_acc_file",
    "only a CP(N-1) chain whose potential file exists gets `multicanonical`": "topo_potential_file",
    "the rows of a potential give its grid": "grid_step grid_max",
    "links are updated in sweeps": "num_single_site_stoc_upd",
    "checkpoints go by `checkpoint_every`": "save_conf_every saveconf_back_every conf_file",
    "`save: [configurations]` keeps every final field": "saveconf_analysis_every",
    "random streams depend on the seed alone": "rng_start rng_state_file",
    "every heat bath restores the norms": "num_norm",
    "`save: [cooling]` keeps every cooling step": "meas_cool_every",
    "`gradient_flow` sets the flow time": "gfstep num_gfsteps gf_meas_each",
    "`observables` can add such measurements": "chi_prime_meas topcharge_tprof_meas",
    "evolutions are measured at their end": "num_flow_dmeas",
    "evolutions have no smearing layers": "smearingrho_file",
    "they belong to another method": " ".join(
        [*SPINS.evolutions, *GAUGE.evolutions, "num_MC_step meas_every protocol_Jar num_replica"]
    )
    + " sample measevery protocol_type protocol_file N_replica_pt defect_size defect_dir",
}
REASONS = {key: reason for reason, keys in _UNUSED.items() for key in keys.split()}
"""Why a key is not carried over."""
