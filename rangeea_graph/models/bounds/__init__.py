"""Certified bounds on formulas, compiled once for all of them. See docs/formulas.md."""
