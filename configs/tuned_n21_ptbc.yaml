# The cheapest PTBC that we know at the paper's N = 21 point: the best of many pilot runs.
method: ptbc
N: 21
beta: 0.7
L: 114
precision: single

L_d: 6
n_defects: 6
n_replicas: 22
replicas: tuned
hierarchy: [{margin: 4, repeats: 4}, {margin: 1, repeats: 4}]
n_relax: 1

start: cold     # The large charges of a hot start take longer to drain than these take to build up.
n_therm: 300
chains: 2
n_ev: 2800
seed: 4
output: runs/tuned_n21_ptbc
