# One field whose defect opens and closes by a random walk. The fields carry no weight.
model: sun
N: 3
beta: 5.8
L: 8
precision: single

method: stbc
L_d: 2
n_step: 216     # Local steps in an update.
n_relax: 5      # Returns to the closed defect between two measurements.
n_therm: 100

n_ev: 500       # Measurements.
chains: 2
seed: 1
output: runs/stbc
