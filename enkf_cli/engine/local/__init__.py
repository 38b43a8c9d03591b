"""What one local analysis is: its site, its radii, its observations and its cells."""
