# Every figure and table of the paper, on lattices small enough for a laptop.
#   ne-mpi jobs/scaled_down.yaml && ne-mpi report runs/scaled_down -o report
# On two cores of a Zen 5, the runs take 7 minutes and the report 2.
output: runs/scaled_down
base:
  N: 10
  beta: 0.7
  L: 32
  L_d: 4
  n_step: 100
  schedule: sweep
  n_relax: 10
  n_therm: 500
  n_ev: 700
  chains: 2
  precision: single
  seed: 1

grid:
  - {L_d: [2, 4, 8, 16], n_step: [25, 50, 100, 200]}
  - {L_d: [2, 4, 8], n_relax: [3, 30]}
  - {N: [21], beta: [0.6], L_d: [4, 8], n_step: [50, 100, 200], n_ev: [500]}

points:
  - {beta: 0.65}
  - {beta: 0.75}
  - {L: 45}
  - {method: ptbc, n_replicas: 6, replicas: tuned, n_relax: 2, n_ev: 4000}
