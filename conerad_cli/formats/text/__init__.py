"""From bytes to lines, cells and numbers, for tables and event lists alike."""
