# The periodic chain at the paper's point, where Q is frozen. docs/figures/freezing.py draws it.
method: periodic
N: 21
beta: 0.7
L: 114
precision: single
start: cold
n_relax: 67     # As many site visits as an evolution of tuned_n21.yaml and its n_relax.
n_therm: 1000
n_ev: 200
chains: 1
seed: 5
output: runs/periodic_n21
