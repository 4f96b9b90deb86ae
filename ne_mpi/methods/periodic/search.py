"""The periodic chain has only n_relax and n_therm to choose, and every recipe does that."""

from ne_mpi.tuning.recipe import Recipe


class PeriodicRecipe(Recipe):
    method = "periodic"


RECIPE = PeriodicRecipe
