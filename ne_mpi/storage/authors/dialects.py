"""The words of their two input files: for spins in two dimensions, and gauge fields in four.

Their two gauge packages, for evolutions and for tempering, share one dialect.
"""

from typing import NamedTuple


class Dialect(NamedTuple):
    """What each thing is called in one kind of input file."""

    format: str
    """That of its configurations, which names the model."""
    thermalisation: str
    overrelaxation: str
    seed: str
    updates: str
    measure_every: str
    replicas: str
    evolutions: str
    steps: str
    between: str
    has_protocol: str
    others: str
    """All further keys, with blanks between them."""
    defaults: dict[str, str]
    """What their parser sets before it reads. Any other missing key has no defined value."""

    @property
    def known(self) -> list[str]:
        chain = [self.thermalisation, self.overrelaxation, self.seed, self.updates]
        chain += [self.measure_every, self.replicas]
        evolution = [self.evolutions, self.steps, self.between, self.has_protocol]
        return [*chain, *evolution, *self.others.split(), *_SHARED.split()]


_SHARED = """size beta theta start defect_size hierarc_upd grid_step grid_max conf_file data_file
    work_file log_file swap_acc_file swap_track_file topo_potential_file multicanonic_acc_file"""

SPINS = Dialect(
    format="authors_spins",
    thermalisation="therm",
    overrelaxation="num_micro",
    seed="rng_seed",
    updates="num_MC_step",
    measure_every="meas_every",
    replicas="num_replica",
    evolutions="num_Jar_ev",
    steps="num_Jar_steps",
    between="num_Jar_relax",
    has_protocol="protocol_Jar",
    others="""num_single_site_stoc_upd num_norm save_conf_every num_cool_step meas_cool_every
        topo_file intwork_file rng_start rng_state_file""",
    defaults={},
)
GAUGE = Dialect(
    format="authors_gauge",
    thermalisation="thermal",
    overrelaxation="overrelax",
    seed="randseed",
    updates="sample",
    measure_every="measevery",
    replicas="N_replica_pt",
    evolutions="num_flow_ev",
    steps="num_flow_steps",
    between="num_flow_between",
    has_protocol="protocol_type",
    others="""anisotropic bet_t htracedef k_twist saveconf_back_every saveconf_analysis_every
        epsilon_metro coolsteps coolrepeat chi_prime_meas topcharge_tprof_meas
        topcharge_tprof_file chiprime_data_file gfstep num_gfsteps gf_meas_each multihit ml_step
        ml_upd ml_level0_repeat ml_file dist_poly transv_dist plaq_dir defect_dir protocol_file
        smearingrho_file flow_beta_target flow_beta_t_target flow_bc_beta0 num_flow_dmeas""",
    defaults={
        "theta": "0",
        "defect_size": "0",
        "flow_beta_target": "6.0",
        "flow_bc_beta0": "0",
        "num_flow_ev": "0",
        "num_flow_steps": "0",
        "num_flow_between": "0",
    },
)

_UNUSED = {
    "all results go to the folder `output`": "data_file topo_file work_file intwork_file log_file "
    "swap_acc_file swap_track_file chiprime_data_file topcharge_tprof_file multicanonic_acc_file",
    "only a chain whose potential file exists gets `multicanonical`": "topo_potential_file",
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
    "these evolutions have no smearing layers, but `ne-mpi train` fits some": "smearingrho_file",
    "the action is isotropic": "bet_t flow_beta_t_target",
    "they serve their programs for trace deformations": "htracedef epsilon_metro",
    "they serve their multilevel programs, whose correlators are not measured here": "multihit "
    "ml_step ml_upd ml_level0_repeat ml_file dist_poly transv_dist plaq_dir",
}
REASONS = {key: reason for reason, keys in _UNUSED.items() for key in keys.split()}
"""Why a key is not carried over. One that is not listed belongs to another method."""
