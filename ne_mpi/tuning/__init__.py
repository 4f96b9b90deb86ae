"""Finding cheap settings from short pilot runs. Start reading at search.py."""
