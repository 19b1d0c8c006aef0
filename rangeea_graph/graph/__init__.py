"""What is known of paths: the store, the four moves, queries, and the views that users hold."""
