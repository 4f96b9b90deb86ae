# SU(3) in a box so small that ⟨Q²⟩ is near 10⁻³. A pilot learns a bias that makes charges common.
model: sun
N: 3
beta: 6.2
L: 8
precision: single

method: periodic
multicanonical: auto
bias_cooling: 3
start: cold
n_therm: 100
n_relax: 5

cooling_steps: 10
n_ev: 2000
chains: 1
seed: 1
output: runs/su3_multicanonical
