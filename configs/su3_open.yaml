# Open boundaries in time. The results come from the slices far from both ends.
model: sun
N: 3
beta: 5.8
L: [24, 8, 8, 8]
boundary: open
precision: single

method: periodic
n_relax: 5
n_therm: 100
gradient_flow: 2
n_ev: 400
seed: 1
output: runs/su3_open
