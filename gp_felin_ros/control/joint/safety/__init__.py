"""Whether a real joint can be trusted and obeys, and what is done when it does not."""
