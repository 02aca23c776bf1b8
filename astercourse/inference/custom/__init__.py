"""Models of your own."""
