# Written by ne-mpi tune.
# Chosen: 5 defect(s) of 9 at c = 0.1, n_or = 4, a hierarchy, n_relax = 74;
# a local schedule with n_step = 22016; single precision.
# Predicted: ESS 0.48. An independent Q² costs 3.1 evolutions,
# 473 updates or 4.3 core seconds.
model: cpn
N: 41
beta: 0.65
theta: 0.0
L: 132
method: jarzynski
L_d: 9
n_defects: 5
c_prior: 0.1
n_step: 22016
schedule: local
levels:
- {margin: 0, every: 1, n_or: 4}
- {margin: 2, every: 4, n_or: 4}
- {margin: 6, every: 16, n_or: 4}
- {margin: 12, every: 64, n_or: 4}
protocol: linear
friction: [0.668, 1.0, 0.725, 0.264, 0.168, 0.109, 0.095, 0.084, 0.069, 0.06, 0.058]
n_relax: 74
n_or: 4
hierarchy:
- {margin: 6, repeats: 1}
- {margin: 2, repeats: 2}
precision: single
start: hot
n_therm: 2600
chains: auto
seed: 3
cooling_steps: 20
observables: []
save: []
n_ev: 4000
output: runs/tuned_n41
checkpoint_every: 60s
