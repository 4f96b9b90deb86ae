# SU(6) at a spacing where the periodic chain is frozen. docs/figures/freezing.py draws it.
model: sun
N: 6
beta: 25.2
L: 10
precision: single

L_d: 2
c_prior: 0.1
n_or: 9
hierarchy: [{margin: 2, repeats: 1}]
n_relax: 6
start: cold
n_therm: 50

schedule: local
levels:
  - {margin: 0, every: 1, n_or: 0}
  - {margin: 1, every: 6, n_or: 1}
  - {margin: 2, every: 36, n_or: 2}
  - {margin: 3, every: 432, n_or: 4}
n_step: 21600
friction: [0.08, 0.13, 0.28, 0.7, 1, 0.55, 0.28, 0.19, 0.14]

cooling_steps: 20
n_ev: 120
chains: 1
seed: 1
output: runs/su6
