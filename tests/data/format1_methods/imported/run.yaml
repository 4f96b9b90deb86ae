model: cpn
N: 4
beta: 0.7
theta: 0.0
L: [16, 12]
method: jarzynski
L_d: 2
n_defects: 1
c_prior: 0.0
n_step: 20
schedule: global
protocol: linear
friction: []
n_relax: 10
n_or: 4
hierarchy:
- {margin: 2, repeats: 4}
- {margin: 1, repeats: 2}
precision: double
start: hot
n_therm: 200
chains: 1
seed: 5
cooling_steps: 20
observables: []
save: []
n_ev: 300
output: run
checkpoint_every: 60s
