"""Finding cheap settings from short pilot runs.

`pilots.py` measures, `motion.py` and `forecast.py` turn that into a cost, and `race.py` shares out
the time. Each method has a file that says what to try. Start reading at launch.py.
"""
