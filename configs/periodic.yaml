# The plain periodic chain, at a coupling coarse enough for Q to move.
method: periodic
N: 4
beta: 0.9
L: 24
n_relax: 10     # Updates between two measurements.
n_therm: 500
n_ev: 4000      # Measurements.
seed: 1
output: runs/periodic
