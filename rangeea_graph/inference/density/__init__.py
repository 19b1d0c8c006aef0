"""The estimator of transition densities. See docs/inference.md.

A *gap* between two observations is cut into *slices*. Particles cross them one by one, led by a *guide*: a table that
roughly solves the backward equation. A *hop* estimates the density over one slice. It halves its time, drawing the
value in the middle, until each *leaf* is short enough for a product over Poisson points.

Only the leaves must be right. Every value in between is weighed by its own density, so all else affects the variance
and the cost alone.
"""
