# A small ensemble that takes seconds: `ne-mpi configs/demo.yaml`, then `ne-mpi analyze runs/demo`.
# docs/config.md lists every key.

N: 10           # The model is CP(N-1).
beta: 0.7
L: 32           # Or [L0, L1].

L_d: 5          # Links in the defect. A longer one moves Q faster, and takes longer to close.
n_step: 100     # Updates in which an evolution closes the defect.
n_relax: 20     # Updates of the open chain between two evolutions.
n_therm: 500    # Updates of each chain before its first evolution.
n_ev: 400       # Evolutions in total. Raise it and run again to extend the ensemble.

seed: 1
output: runs/demo
