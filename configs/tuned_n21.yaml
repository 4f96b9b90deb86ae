# The cheapest set-up that we know at the paper's N = 21 point: the best of many pilot runs.
N: 21
beta: 0.7
L: 114
precision: single

method: ncmc
L_d: 4          # So short that 16 moves fit on the lattice at once, which fills the lanes.
n_step: 360
n_hold: 320
hold_levels:
  - {margin: 2, every: 1, n_or: 9}
  - {margin: 5, every: 2, n_or: 99}
  - {margin: 11, every: 8, n_or: 99}
n_relax: 3
n_therm: 100

n_ev: 8000
seed: 3
output: runs/tuned_n21
