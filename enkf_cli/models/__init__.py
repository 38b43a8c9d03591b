"""What is known of each model family: a YAML profile each, their schema, and their loading."""
