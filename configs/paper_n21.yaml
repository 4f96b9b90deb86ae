# The best row of arXiv:2402.06561 at N = 21, with c raised once per update as its text says.
N: 21
beta: 0.7
L: 114
L_d: 24
n_step: 1000
n_relax: 50
n_therm: 5000
n_ev: 2000
seed: 1
output: runs/paper_n21
