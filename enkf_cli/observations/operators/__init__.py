"""H: from the members to what each observation measures."""
