"""Result tables and folders, and comparisons."""
