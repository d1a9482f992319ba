"""A value that holds one number for each of 16 pixels, in SIMD registers. Only kernels and helpers can use it.

A kernel written with lanes reads like the formula for one pixel, and is vectorised by construction, on any processor
that LLVM supports. Lanes take `+ - * /` with each other and with scalars; a scalar adopts the lanes' precision.

Memory access takes a C-ordered array and an index tuple. For `load` and `store`, one entry less addresses a whole last
axis of length `WIDTH`. The code behind each name is in `compiler/library.py`.
"""

from typing import Any, TypeAlias

from uaf_cli.kernels.marks import Intrinsic

WIDTH = 16
Lanes: TypeAlias = Any

#: fetch(array, index) and put(array, index, lanes) stop at the end of the last axis. Missing lanes read as 0.
fetch, put = Intrinsic(), Intrinsic()
#: The same without that check, for scratch arrays.
load, store = Intrinsic(), Intrinsic()
#: prefetch(array, index): ask the cache for these lanes ahead of time. Any index is harmless.
prefetch = Intrinsic()
#: scratch(like, shape): zeros of the type of the array `like`, on a cache line. Lanes across two lines are slower.
scratch = Intrinsic()
#: full(like, value): the value in every lane, in the precision of the array `like`.
full = Intrinsic()
#: doubles(value): the same in double precision.
doubles = Intrinsic()

#: e^x for x <= 0, never below about 5e-20 in float32 and 3e-156 in float64.
exp = Intrinsic()
#: The natural logarithm of positive, normal numbers.
log = Intrinsic()
sqrt, absolute, nearest_integer = Intrinsic(), Intrinsic(), Intrinsic()
maximum, minimum = Intrinsic(), Intrinsic()
#: if_less(left, right, then, otherwise): lane by lane, `then if left < right else otherwise`.
if_less = Intrinsic()
#: The sum and the maximum over the lanes.
total, largest = Intrinsic(), Intrinsic()
#: Like `range`. With constant bounds, a loop over it is written out, so that its counter is a constant too.
unrolled = Intrinsic()
