"""Measuring later: from stored fields to an ordinary run. Start reading at launch.py."""
