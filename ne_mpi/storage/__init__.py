"""Run folders, and the files of the authors' program. docs/files.md gives the layout."""
