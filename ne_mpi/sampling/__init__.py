"""What all methods are made of: chains, schedules and the bias. Start at `Sampler.run`."""
