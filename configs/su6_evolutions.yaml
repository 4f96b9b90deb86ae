# The best evolutions that we have run at the point of su6.yaml. They take about a core hour.
model: sun
N: 6
beta: 25.2
L: 10
precision: single

L_d: 3
defect_shape: round   # 19 links, between the cubes of 8 and of 27.
n_or: 9
hierarchy: [{margin: 3, repeats: 2}]
n_relax: 12
start: cold
n_therm: 60

schedule: local
levels:
  - {margin: 0, every: 1, n_or: 0}
  - {margin: 1, every: 2, n_or: 1}
  - {margin: 2, every: 12, n_or: 2}
  - {margin: 3, every: 48, n_or: 4}
  - {margin: 9, every: 480, n_or: 4}   # The whole lattice.
n_step: 14400
friction: [0.01, 0.013, 0.02, 0.07, 0.27, 1, 0.83, 0.18, 0.11]

cooling_steps: 20
n_ev: 523
chains: 1
seed: 1
output: runs/su6_evolutions
