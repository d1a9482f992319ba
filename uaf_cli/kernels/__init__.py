"""What compiled code is built on: the compiler and its cache, SIMD lanes, the thread pool and box sums."""
