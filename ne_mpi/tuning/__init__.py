"""The command `tune`, which writes a run's plan as a config."""
