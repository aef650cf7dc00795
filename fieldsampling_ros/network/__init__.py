"""Messages between neighbours, and what a group can compute with them. No I/O."""
