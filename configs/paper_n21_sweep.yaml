# As paper_n21.yaml and at the same cost, but c is raised after every sweep.
# This gives the ESS that the paper reports.
N: 21
beta: 0.7
L: 114
L_d: 24
n_step: 1000
schedule: sweep
n_relax: 50
n_therm: 5000
n_ev: 2000
seed: 2
output: runs/paper_n21_sweep
