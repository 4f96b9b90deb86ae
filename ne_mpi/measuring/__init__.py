"""Measuring stored fields: one function of a field, mapped over a run or over files.

field.py     that function, and the public functions of one field
keys.py      what the flags and --set may change of the set-up
sources.py   which fields there are, and what is known of them
index.py     which field is which row
job.py       the map itself, and the run that it writes
"""
