"""From a log to what lies ahead: the forecast, the morning command and its back-test.

Its modules bring pandas and SciPy, so other commands import them only when they are given a log.
"""
