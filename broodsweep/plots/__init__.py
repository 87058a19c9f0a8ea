"""Pictures made from cubes alone."""
