"""Files: reading users' tables, and writing results."""
