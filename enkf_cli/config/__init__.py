"""The typed schema of a config, and its loading."""
