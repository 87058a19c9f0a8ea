"""What a system is: equations, parsed and checked."""
