# t0²χ and r0 of SU(3) at three spacings, from 0.12 to 0.085 fm, in a box of 1.2 fm. It takes a core hour.
#   ne-mpi jobs/su3_continuum.yaml && ne-mpi fit continuum runs/su3_continuum
output: runs/su3_continuum
base:                 # What all points share.
  model: sun
  N: 3
  precision: single
  method: periodic    # Q still moves freely at these spacings.
  start: cold
  n_therm: 200
  chains: 2
  seed: 1

points:               # The flow ends a little beyond t0, and the loops a little beyond r0.
  - {beta: 5.86, L: 10, n_relax: 6, gradient_flow: 2.2, wilson_loops: [5, 4], n_ev: 1000}
  - {beta: 5.96, L: 12, n_relax: 10, gradient_flow: 3.1, wilson_loops: [6, 5], n_ev: 1000}
  - {beta: 6.05, L: 14, n_relax: 20, gradient_flow: 4.2, wilson_loops: [7, 6], n_ev: 500}
