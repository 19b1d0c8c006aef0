"""Local steps, for many paths at once. See layout.py for the terms, and docs/mathematics.md for why they are exact."""
