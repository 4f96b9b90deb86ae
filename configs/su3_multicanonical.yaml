# SU(3) well above the deconfining transition, where ⟨Q²⟩ is near 10⁻³. A pilot learns the bias.
model: sun
N: 3
beta: 6.05
L: [4, 8, 8, 8]
precision: single

method: periodic
multicanonical: auto
bias_cooling: 3
start: cold
n_therm: 200
n_or: 1             # Short proposals are accepted more often.
n_relax: 12

cooling_steps: 10
n_ev: 6000
chains: 1
seed: 1
output: runs/su3_multicanonical
