"""The input files and tables of the C programs with which the paper's authors made their results.

Only the commands `convert` (convert.py) and `import` (importer.py) use this folder.
"""
