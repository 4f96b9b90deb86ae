# Imaginary theta: the weight gains a factor exp(theta Q_plaq). It works with every method.
N: 4
beta: 0.9
theta: 2
L: 24
L_d: 4
n_step: 50
n_relax: 10
n_therm: 500
n_ev: 1000
seed: 1
output: runs/theta
