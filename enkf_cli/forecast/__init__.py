"""Members on disk: detect their layout, read them, write faithful copies."""
