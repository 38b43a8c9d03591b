"""Reading the members, and writing faithful copies of them."""
