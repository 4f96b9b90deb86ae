# Exchanges at the point of su6.yaml. It takes about a core hour.
model: sun
N: 6
beta: 25.2
L: 10
precision: single

method: exchange
L_d: 3
defect_shape: round
c_prior: 0.45
n_replicas: 3
n_step: 3024    # Swap rates of about a third.
levels:         # Those of evolutions. Without the widest, the work falls slowly with n_step.
  - {margin: 0, every: 1, n_or: 0}
  - {margin: 1, every: 6, n_or: 1}
  - {margin: 2, every: 36, n_or: 2}
  - {margin: 3, every: 216, n_or: 4}
n_or: 9         # With the hierarchy, a long rest at the open end.
hierarchy: [{margin: 3, repeats: 1}, {margin: 2, repeats: 16}, {margin: 1, repeats: 4}]
n_relax: 2
start: cold
n_therm: 80

cooling_steps: 20
n_ev: 700
chains: 1
seed: 1
output: runs/su6_exchange
