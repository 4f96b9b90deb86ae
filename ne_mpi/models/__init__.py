"""The theories, one in each folder. config/catalog.py lists them, and docs/tour.md their files."""
