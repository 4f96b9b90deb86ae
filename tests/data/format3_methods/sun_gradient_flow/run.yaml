{n_relax: 2, n_therm: 10, n_ev: 12, chains: 2, seed: 1, output: run, model: sun, N: 2,
  beta: 2.3, L: 4, precision: single, method: periodic, gradient_flow: 1.0}
