"""What all methods are made of: chains, schedules, the bias and flows. Start at sampler.py."""
