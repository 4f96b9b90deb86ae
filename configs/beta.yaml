# Evolutions in the coupling, from a chain at beta_prior, where Q moves faster, to beta.
method: beta
N: 10
beta_prior: 0.6
beta: 0.7
L: 16
n_step: 400
n_relax: 20
n_therm: 500
n_ev: 400
seed: 1
output: runs/beta
