"""The files of an instance: where its tables are, instance.toml, and a stored state."""
