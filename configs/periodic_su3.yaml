# The periodic chain at the point of tuned_su3.yaml. It takes about three core hours.
model: sun
method: periodic
N: 3
beta: 6.4
L: 20
precision: single
start: cold
n_therm: 200
n_relax: 60
cooling_steps: 30
n_ev: 585
chains: 1
seed: 5
output: runs/periodic_su3
