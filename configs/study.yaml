# The topological susceptibility of SU(3) in units of t0. The run plans all other keys.
model: sun
N: 3
spacing: 0.1                      # fm
box: 1.2                          # fm
target_error: {t0sq_chi: 0.1}     # Relative.
