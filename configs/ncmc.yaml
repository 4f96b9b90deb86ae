# Local moves at the point of demo.yaml. The configurations are periodic and carry no weight.
method: ncmc
N: 10
beta: 0.7
L: 32
L_d: 4
n_step: 120     # Steps of each ramp. Aim at an acceptance of about a half.
hold_levels: [{margin: 2, every: 1, n_or: 2}, {margin: 5, every: 2, n_or: 19}]
levels: [{margin: 0, every: 1, n_or: 0}, {margin: 1, every: 3, n_or: 0}, {margin: 3, every: 9, n_or: 1}]
n_relax: 5      # Rounds of moves between two measurements.
n_therm: 200
n_ev: 1000      # Measurements.
seed: 1
output: runs/ncmc
