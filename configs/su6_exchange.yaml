# Exchanges at the point of su6.yaml.
model: sun
N: 6
beta: 25.2
L: 10
precision: single

method: exchange
L_d: 3
defect_shape: round
n_replicas: 3
c_prior: 0.45
friction: [0.15, 0.7, 1, 0.9, 0.4, 0.17, 0.11]
levels:
  - {margin: 0, every: 1, n_or: 0}
  - {margin: 1, every: 2, n_or: 1}
  - {margin: 2, every: 12, n_or: 2}
  - {margin: 3, every: 48, n_or: 4}
n_step: 1152
n_or: 9
hierarchy: [{margin: 3, repeats: 1}]
n_relax: 3
start: cold
n_therm: 50

cooling_steps: 20
n_ev: 160
chains: 1
seed: 1
output: runs/su6_exchange
