N: 2
beta: 0.7
L: [4, 5]
L_d: 2
n_step: 4
n_relax: 2
n_therm: 10
n_ev: 8
chains: 2
cooling_steps: 2
save: [work, cooling, configurations]
seed: 1
output: run
