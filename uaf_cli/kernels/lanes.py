"""A value that holds one number for each of 16 pixels, in SIMD registers. Only kernels and helpers can use it.

A kernel written with lanes reads like the formula for one pixel, and is vectorised by construction, on any processor
that LLVM supports. Lanes take `+ - * /` with each other and with scalars; a scalar adopts the lanes' precision.

Memory access takes a C-ordered array and an index tuple. An index one entry short addresses a whole last axis of length
`WIDTH`. The code behind each name is in `lanes_llvm.py`.
"""

from typing import Any, TypeAlias

from uaf_cli.kernels.marks import Intrinsic

WIDTH = 16
Lanes: TypeAlias = Any

#: fetch(array, index) and put(array, index, lanes) stop at the end of the last axis. Missing lanes read as 0.
fetch, put = Intrinsic("fetch"), Intrinsic("put")
#: The same without that check, for scratch arrays.
load, store = Intrinsic("load"), Intrinsic("store")
#: prefetch(array, index): ask the cache for these lanes ahead of time. Any index is harmless.
prefetch = Intrinsic("prefetch")
#: scratch(like, shape): zeros of the type of the array `like`, on a cache line. Lanes across two lines are slower.
scratch = Intrinsic("scratch")
#: full(like, value): the value in every lane, in the precision of the array `like`.
full = Intrinsic("full")

#: e^x for x <= 0, never below about 5e-20 in float32 and 3e-156 in float64.
exp = Intrinsic("exp")
#: The natural logarithm of positive, normal numbers.
log = Intrinsic("log")
sqrt, absolute, nearest_integer = Intrinsic("sqrt"), Intrinsic("absolute"), Intrinsic("nearest_integer")
maximum, minimum = Intrinsic("maximum"), Intrinsic("minimum")
#: if_less(left, right, then, otherwise): lane by lane, `then if left < right else otherwise`.
if_less = Intrinsic("if_less")
#: The sum and the maximum over the lanes.
total, largest = Intrinsic("total"), Intrinsic("largest")
