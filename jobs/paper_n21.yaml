# The scans of arXiv:2402.06561 at N = 21: every row of its tables, and the ranges of its figures.
# 38 points take about 85 core hours on a Zen 5. --dry-run gives the figure for your CPU.
base: ../configs/paper_n21_sweep.yaml
output: runs/campaign_n21

grid:
  - {L_d: [6, 12, 18, 24, 36, 60, 114], n_step: [200, 500, 1000, 2000], n_relax: [100]}
  - {L_d: [6], n_step: [500], n_relax: [50, 250]}
  - {L_d: [12, 24], n_step: [1000], n_relax: [50, 250]}

points:
  - {L_d: 6, n_step: 50, n_relax: 100}
  - {beta: 0.65}
  - {beta: 0.75}
  - {L: 161}
