# Parallel tempering on boundary conditions.
method: ptbc
N: 10
beta: 0.7
L: 32
L_d: 5
n_replicas: 8
replicas: tuned   # Or linear, or a list of c that falls from 1.
n_relax: 4        # Updates of all replicas between two measurements.
n_therm: 400
n_ev: 1000        # Measurements.
chains: 2
seed: 1
output: runs/ptbc
