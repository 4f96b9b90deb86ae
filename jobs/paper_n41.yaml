# The scans of arXiv:2402.06561 at N = 41: every row of its tables, and the ranges of its figures.
# 18 points take about 97 core hours on a Zen 5. --dry-run gives the figure for your CPU.
base:
  N: 41
  beta: 0.65
  L: 132
  schedule: sweep
  n_therm: 5000
  n_ev: 2000
  seed: 1
output: runs/campaign_n41

grid:
  - {L_d: [10, 15, 20, 30], n_step: [500, 1000, 2000], n_relax: [100]}
  - {L_d: [10, 15], n_step: [500, 1000], n_relax: [250]}
  - {L_d: [20, 30], n_step: [1000], n_relax: [50]}
