"""From text to statements and expressions, before any name is looked up."""
