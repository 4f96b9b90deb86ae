"""Running an ensemble: this joins sampling, storage and the scheduler."""
