"""What compiled code is built on: the Numba set-up, SIMD lanes, the thread pool and box sums."""
