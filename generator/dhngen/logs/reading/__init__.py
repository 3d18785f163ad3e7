"""From a log's files to the readings of each sensor, a block of rows at a time."""
