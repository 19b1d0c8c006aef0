"""Cells: the bounds that a local step needs, found place by place as paths get there. See layout.py."""
