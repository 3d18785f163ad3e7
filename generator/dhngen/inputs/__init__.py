"""The instance folder and schedules: fields, reading, checks and writing."""
