# U(1) gauge theory at a coupling where the periodic chain is frozen.
# Exactly, ΔF = -24.232417 and ⟨Q²⟩ = 0.870058.
model: u1
beta: 8
L: 16
L_d: 4
n_step: 100
n_relax: 10
n_therm: 500
n_ev: 2000
seed: 1
output: runs/u1
