"""The release. It stands apart, so that any part can name it without importing the API."""

__version__ = "1.3.0"
FORMAT_VERSION = 4
"""Of all files that a run or a campaign stores."""
