"""What the page of a result shows, a module for each section."""
