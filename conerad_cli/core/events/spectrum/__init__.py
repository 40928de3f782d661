"""The lines of a spectrum, their widths, and the nuclides that emit them."""
