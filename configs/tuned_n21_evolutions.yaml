# The cheapest evolutions that we know at the paper's N = 21 point.
N: 21
beta: 0.7
L: 114
precision: single

L_d: 4
n_defects: 9
c_prior: 0.1
n_or: 9         # Over-relaxation moves the charge as well as a heat bath, in half the time.
hierarchy: [{margin: 6, repeats: 2}, {margin: 2, repeats: 2}]
n_relax: 15
n_therm: 400

schedule: local
levels:         # Here heat baths pay: they take the heat out where it is made.
  - {margin: 0, every: 1, n_or: 0}
  - {margin: 1, every: 3, n_or: 0}
  - {margin: 3, every: 12, n_or: 1}
  - {margin: 6, every: 36, n_or: 2}
  - {margin: 12, every: 108, n_or: 2}
n_step: 6480
friction: [0.89, 0.99, 0.68, 0.37, 0.2, 0.13, 0.1, 0.085, 0.07, 0.06, 0.055]

n_ev: 5600
seed: 3
output: runs/tuned_n21_evolutions
