"""A result or a comparison as one HTML page, and its plots as files."""
