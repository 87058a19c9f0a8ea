"""A stored cube: its layout and record, and reading, writing and verifying it."""
