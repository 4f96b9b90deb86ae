# χ / T⁴ of SU(3) at 1.5 Tc, at three spacings. Charges are rare there, so a pilot learns a bias.
#   ne-mpi jobs/su3_hot.yaml && ne-mpi fit continuum jobs/su3_hot.yaml
base:
  model: sun
  N: 3
  temperature: 440    # MeV
  multicanonical: auto
  target_error: {chi_over_T4: 0.2}

grid:
  L: [[4, 8, 8, 8], [6, 12, 12, 12], [8, 16, 16, 16]]
