# Z, χ and b2 of SU(3) from imaginary theta, at a spacing of 0.12 fm.
#   ne-mpi jobs/su3_b2.yaml && ne-mpi fit theta runs/su3_b2
output: runs/su3_b2
base:
  model: sun
  N: 3
  beta: 5.85
  L: 10
  precision: single
  method: periodic
  n_relax: 3
  n_therm: 100
  cooling_steps: 15
  n_ev: 1200
  chains: 2
  seed: 1

grid:
  theta: [0, 5, 10, 15]
