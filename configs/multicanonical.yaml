# U(1) on a lattice so small that only one field in 8000 is charged.
# Exactly, ⟨Q²⟩ = 1.2173e-4. See docs/multicanonical.md.
model: u1
beta: 32
L: 8
multicanonical: auto
L_d: 4
schedule: sweep
n_step: 100
friction: [1, 0.03, 0.008, 0.003, 0.002, 0.001, 0.001, 0.001, 0.001, 0.001, 0.001]
hierarchy: []
n_relax: 4
n_therm: 200
n_ev: 4000
seed: 1
output: runs/multicanonical
