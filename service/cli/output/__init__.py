"""Results as terminal text, tables and progress bars."""
