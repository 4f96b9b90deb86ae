# t0²χ of SU(3) at three spacings, each to 10%.
#   ne-mpi jobs/su3_continuum.yaml && ne-mpi fit continuum jobs/su3_continuum.yaml
base:                 # What all points share.
  model: sun
  N: 3
  box: 1.2            # fm
  target_error: {t0sq_chi: 0.1}

grid:
  spacing: [0.12, 0.1, 0.086]
