"""One scheduler, with MPI and local processes as thin transports. Nothing here knows physics."""
