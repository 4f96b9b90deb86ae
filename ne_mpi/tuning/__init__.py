"""Finding cheap settings from short pilot runs. Start reading at strategy.py.

`pilots.py` measures, `motion.py` and `forecast.py` turn that into a cost, and `race.py` keeps the
time. Each method has a `Recipe` in its search.py, which says what to try.
"""
