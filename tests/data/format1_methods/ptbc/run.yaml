N: 2
beta: 0.7
L: [4, 6]
n_relax: 2
n_therm: 40
n_ev: 12
chains: 2
cooling_steps: 2
seed: 1
output: run
method: ptbc
L_d: 2
n_replicas: 3
replicas: tuned
