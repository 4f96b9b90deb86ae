# A small SU(3) ensemble with its scale t0 and its susceptibility, in about a minute on two cores.
model: sun
N: 3
beta: 5.8
L: 8
precision: single

L_d: 2
n_relax: 4
n_therm: 100
schedule: local
n_step: 1296

gradient_flow: 2
n_ev: 300
seed: 1
output: runs/su3
