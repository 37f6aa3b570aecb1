"""Find GPUs, and check their kernels before trusting them."""
