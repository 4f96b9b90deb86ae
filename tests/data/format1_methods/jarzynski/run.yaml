N: 2
beta: 0.7
L: [4, 6]
n_relax: 2
n_therm: 10
n_ev: 12
chains: 2
cooling_steps: 2
seed: 1
output: run
L_d: 2
n_step: 4
schedule: local
precision: single
