"""The methods that can be tuned."""

from ne_mpi.config import catalog
from ne_mpi.tuning.recipe import Recipe

_FILES = {name: catalog.file_of_method(name, "search") for name in catalog.METHODS}
RECIPES: dict[str, type[Recipe]] = {name: file.RECIPE for name, file in _FILES.items() if file}
PLAIN = next(name for name in RECIPES if not catalog.method_named(name).defect_keys)
"""The one without a defect."""
