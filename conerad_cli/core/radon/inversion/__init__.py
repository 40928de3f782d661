"""From data to images: the problem, the rules for lambda, the linear algebra and the methods."""
