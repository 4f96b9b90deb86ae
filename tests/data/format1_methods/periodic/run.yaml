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
method: periodic
theta: 0.5
