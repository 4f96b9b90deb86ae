# The two-flavour Schwinger model, at a coupling where plain HMC is nearly frozen.
model: schwinger
beta: 6.2
mass: 0.05
L: 32
L_d: 1
n_defects: 4
n_step: 42
friction: [1, 0.5, 0.2, 0.1, 0.05, 0.03]
n_relax: 5
n_therm: 200
precision: single
n_ev: 600
seed: 1
output: runs/schwinger
