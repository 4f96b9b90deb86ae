# The cheapest evolutions that we know for SU(3) at a = 0.05 fm. They take about 2.5 core hours.
model: sun
N: 3
beta: 6.4
L: 20
precision: single

L_d: 6          # One large defect. Q hardly passes through those of 4 or less, however many.
c_prior: 0.1
n_or: 9
hierarchy: [{margin: 3, repeats: 1}]
n_relax: 20
start: cold     # ⟨Q²⟩ is below 1 here, so Q = 0 is nearer to equilibrium than a hot start.
n_therm: 100

schedule: local
levels:
  - {margin: 0, every: 1, n_or: 0}
  - {margin: 1, every: 6, n_or: 1}
  - {margin: 2, every: 36, n_or: 2}
  - {margin: 3, every: 216, n_or: 4}
  - {margin: 6, every: 4320, n_or: 4}
n_step: 60480
friction: [0.08, 0.13, 0.28, 0.7, 1, 0.55, 0.28, 0.19, 0.14]

cooling_steps: 30
n_ev: 360
chains: 8
seed: 4
output: runs/su3_evolutions
