"""Weather files as the providers give them for download."""
