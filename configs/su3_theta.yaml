# SU(3) at imaginary theta: the weight gains a factor exp(theta Q_bare), and ⟨Q⟩ is no longer 0.
model: sun
N: 3
beta: 5.8
theta: 6
L: 8
precision: single

method: periodic
n_relax: 2
n_therm: 100
cooling_steps: 12
n_ev: 400
seed: 1
output: runs/su3_theta
