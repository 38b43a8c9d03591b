"""Twin experiments on small models, through the engine of `analyze`."""
