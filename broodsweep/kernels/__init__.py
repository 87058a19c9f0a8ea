"""Compiled code: lanes, vector maths, code generation, its cache, and the steppers."""
