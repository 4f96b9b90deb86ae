"""Geometry that all models share: the torus, its defects, their regions, and patches."""
