"""A load and the weather to a forecast with its band. It knows nothing about pipes, and all its arrays are hourly."""
