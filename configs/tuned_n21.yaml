# The cheapest set-up that we know at the paper's N = 21 point: the best of many pilot runs.
N: 21
beta: 0.7
L: 114
precision: single

L_d: 4
n_defects: 9
c_prior: 0.1
hierarchy: [{margin: 6, repeats: 1}, {margin: 2, repeats: 2}]
n_relax: 30
n_therm: 1000

schedule: local
n_step: 5120
friction: [0.89, 0.99, 0.68, 0.37, 0.2, 0.13, 0.1, 0.085, 0.07, 0.06, 0.055]

n_ev: 6000
seed: 3
output: runs/tuned_n21
