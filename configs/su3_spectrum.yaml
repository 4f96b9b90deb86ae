# The string tension and the lightest glueballs of SU(3), on a coarse lattice of 1.4 fm.
model: sun
N: 3
beta: 5.7
L: 8
precision: single

method: periodic
n_therm: 200
n_relax: 2
spectrum: true

n_ev: 4000
seed: 1
output: runs/su3_spectrum
