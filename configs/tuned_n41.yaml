# The cheapest set-up that we know at the paper's N = 41 point.
N: 41
beta: 0.65
L: 132
precision: single

method: ncmc
L_d: 6
n_step: 940
n_relax: 3
n_therm: 127

n_ev: 800
seed: 3
output: runs/tuned_n41
