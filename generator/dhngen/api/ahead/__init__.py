"""From a log to what lies ahead: the forecast, the morning command and its back-test."""
