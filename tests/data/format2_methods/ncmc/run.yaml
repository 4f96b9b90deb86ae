n_relax: 2
n_therm: 10
n_ev: 12
chains: 2
seed: 1
output: run
method: ncmc
levels: &id001
- {margin: 0, every: 1, n_or: 1}
- {margin: 1, every: 2, n_or: 1}
hold_levels: *id001
n_step: 4
n_hold: 2
N: 4
beta: 0.7
L: [4, 6]
L_d: 2
cooling_steps: 2
save: [configurations]
