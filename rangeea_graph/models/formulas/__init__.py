"""From a user's text to expressions, and from expressions to code. Text is never evaluated."""
