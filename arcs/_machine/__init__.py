"""What the machine offers: processors, memory, BLAS threads and optional packages."""
