"""Images, whichever half made them: their pixels, test objects, measurements and comparisons."""
