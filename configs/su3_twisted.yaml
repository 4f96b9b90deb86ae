# Twisted boundaries. With n01 = n23 = 1 the charge is 1/3 plus an integer.
model: sun
N: 3
beta: 5.9
L: 8
twist: [1, 0, 0, 0, 0, 1]
precision: single

method: periodic
n_relax: 10
n_therm: 200
n_ev: 1000
seed: 1
output: runs/su3_twisted
