"""A log as clean series, and what is wrong with its sensors. `reader.read_log` gives a `log.Log`."""
