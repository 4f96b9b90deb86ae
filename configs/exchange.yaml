# Tempering whose swaps are short evolutions, at the point of demo.yaml. The fields carry no weight.
method: exchange
N: 10
beta: 0.7
L: 32
L_d: 4
n_replicas: 3
n_step: 90      # Of each ramp. Aim at swap rates of about a half.
hierarchy: [{margin: 5, repeats: 2}, {margin: 2, repeats: 2}]   # Two rounds of exchanges.
n_relax: 4      # Updates of all replicas between two measurements.
n_therm: 200
n_ev: 1000      # Measurements.
chains: 2
seed: 1
output: runs/exchange
