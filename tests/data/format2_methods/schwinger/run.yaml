n_relax: 2
n_therm: 10
n_ev: 12
chains: 2
seed: 1
output: run
model: schwinger
beta: 2
mass: 0.3
L: [8, 4]
L_d: 1
n_step: 3
