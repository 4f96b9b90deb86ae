"""What each model adds to the results: an `ANALYSIS` in a module of the model's name."""
