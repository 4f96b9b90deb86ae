# The best PTBC that we know at the point of su6.yaml. It takes a core hour.
model: sun
N: 6
beta: 25.2
L: 10
precision: single

method: ptbc
L_d: 3
defect_shape: round
# Swap rates of a quarter, down to where charge passes. A few more replicas wait for it there.
replicas: [1, 0.943, 0.891, 0.841, 0.793, 0.75, 0.711, 0.674, 0.638, 0.602, 0.563, 0.521, 0.475,
           0.455, 0.435, 0.415]
n_or: 2         # Short updates of the regions, and so many swaps.
hierarchy: [{margin: 3, repeats: 2}, {margin: 2, repeats: 4}, {margin: 1, repeats: 8}]
n_relax: 2
start: cold
n_therm: 780    # Every replica must first lose its Q = 0.

cooling_steps: 20
n_ev: 1000
chains: 1
seed: 1
output: runs/su6_ptbc
