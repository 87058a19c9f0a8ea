"""What is measured: each analysis with its options, its outputs and its observer."""
