# Iwasaki's action, which freezes sooner than Wilson's, with the Symanzik flow.
model: sun
N: 3
action: iwasaki
beta: 2.4
L: 8
precision: single

L_d: 2
c_prior: 0.1
hierarchy: [{margin: 2, repeats: 1}]
n_relax: 4
n_therm: 100
schedule: local
n_step: 1728

gradient_flow: 2.4
flow_action: symanzik
n_ev: 100
seed: 1
output: runs/su3_iwasaki
