n_relax: 2
n_therm: 10
n_ev: 12
chains: 2
seed: 1
output: run
model: sun
N: 3
beta: 5.6
L: 4
L_d: 1
precision: single
n_step: 4
cooling_steps: 3
save: [cooling, work]
