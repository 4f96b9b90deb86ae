# SU(6) at a spacing where the periodic chain is frozen. It takes under a core hour.
model: sun
N: 6
beta: 25.2
L: 10
precision: single

method: stbc
L_d: 3
defect_shape: round   # 19 links, between the cubes of 8 and of 27.
c_prior: 0.45         # Charge passes as well as at c = 0, and the way is shorter.
open_share: 0.2
levels:
  - {margin: 0, every: 1, n_or: 0}
  - {margin: 1, every: 2, n_or: 1}
  - {margin: 2, every: 12, n_or: 2}
  - {margin: 3, every: 48, n_or: 4}
n_step: 720           # They cost as much as the five sweeps of the whole lattice.
n_relax: 14
start: cold
n_therm: 160

cooling_steps: 20
n_ev: 700
chains: 1
seed: 1
output: runs/su6
