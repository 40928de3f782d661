"""Test objects, and the shapes that they are made of."""
