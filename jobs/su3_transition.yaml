# The deconfining transition of SU(3) at L0 = 4. The report shows its peak sharpen with the volume.
#   ne-mpi jobs/su3_transition.yaml && ne-mpi report jobs/su3_transition.yaml -o report
base:
  model: sun
  N: 3
  precision: single
  method: periodic
  n_therm: 300
  n_relax: 3
  cooling_steps: 1    # Only the Polyakov loop is wanted.
  n_ev: 1500
  chains: 1

grid:
  L: [[4, 8, 8, 8], [4, 12, 12, 12]]
  beta: [5.64, 5.67, 5.69, 5.71, 5.74]
