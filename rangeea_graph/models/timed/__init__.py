"""Equations that depend on time. See docs/time.md.

Time is cut into *epochs*, in each of which the formulas are smooth in t. If they are free of t there, an ordinary
model serves. Otherwise the epoch has *stages*: one for each *frame*, the moving part of its map to unit noise. A stage
holds a *field* for each piece, which is α(t, y) with its derivatives. Its cells serve a place during a *slab* of time.
"""
