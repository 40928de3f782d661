"""Event lists: from two hits to a cone, and from cones to an image. An event is x1, y1, z1, e1, x2, y2, z2, e2."""
