"""Speed against peers and the hardware, measured in one run."""
