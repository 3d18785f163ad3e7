"""Finding a start: instantaneous control, a guiding plan, and flow directions."""
