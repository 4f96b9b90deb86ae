"""Vector types, random numbers, samplers and the compile cache. Nothing here knows a lattice."""
