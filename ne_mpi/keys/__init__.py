"""How config keys are read and declared. Nothing here knows which keys there are."""
