"""Images and data, one file for each format."""
