"""Markov chains and evolutions for any `Model`. Nothing here knows of ranks or files."""
