# SU(6) at a spacing where the periodic chain is frozen. It takes about a quarter of a core hour.
model: sun
N: 6
beta: 25.2
L: 10
precision: single

method: stbc
L_d: 3
defect_shape: round   # 19 links, between the cubes of 8 and of 27.
n_step: 720           # Local steps. They cost as much as the sweeps of the whole lattice.
n_relax: 14           # Returns to the closed defect between two measurements.
start: cold
n_therm: 80

cooling_steps: 20
n_ev: 464
chains: 1
seed: 1
output: runs/su6
