# Simulated tempering for SU(3) at a = 0.05 fm. It takes under a core hour.
model: sun
N: 3
beta: 6.4
L: 20
precision: single

method: stbc
L_d: 6
defect_shape: round
c_prior: 0.35
levels:         # Each but the first takes about the same share of the cost.
  - {margin: 0, every: 1, n_or: 0}
  - {margin: 1, every: 2, n_or: 1}
  - {margin: 2, every: 8, n_or: 2}
  - {margin: 4, every: 32, n_or: 9}
  - {margin: 7, every: 128, n_or: 9}
n_or: 9
n_step: 2560
n_relax: 10
start: cold     # ⟨Q²⟩ is below 1 here, so Q = 0 is nearer to equilibrium than a hot start.
n_therm: 50

cooling_steps: 30
n_ev: 140
chains: 1
seed: 1
output: runs/tuned_su3
