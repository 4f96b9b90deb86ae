# A row of arXiv:2402.06561 at N = 41.
N: 41
beta: 0.65
L: 132
L_d: 30
n_step: 1000
n_relax: 100
n_therm: 5000
n_ev: 2000
seed: 1
output: runs/paper_n41
