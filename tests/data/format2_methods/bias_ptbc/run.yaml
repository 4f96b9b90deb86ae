n_relax: 2
n_therm: 10
n_ev: 12
chains: 2
seed: 1
output: run
model: u1
beta: 3
L: [4, 6]
L_d: 2
n_step: 4
method: ptbc
n_replicas: 3
multicanonical:
- [-1, -2]
- [0, 0]
- [1, -2]
