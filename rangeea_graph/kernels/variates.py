"""Random variates for eight lanes at once, with no branch and no call: SFC64, a logarithm and a sine."""

import math

from rangeea_graph.kernels.jit import inline_kernel
from rangeea_graph.kernels.vectors import Floats8, Words8, bits_of, floats_from, multiply_add

State = tuple[Words8, Words8, Words8, Words8]

_ONE = 0x3FF << 52  # the bits of 1.0
_ROOT_HALF = 0x3FE6A09E667F3BCD  # of √½
_TWO_TO_52 = 0x433 << 52
_LOG_TWO = math.log(2.0)
# Taylor's series, highest term first. Each is cut where the next term is below 3e-17 of the sum.
_ATANH = tuple(2.0 / (2 * k + 1) for k in range(9, 0, -1))
_SINE = tuple((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(10, -1, -1))


@inline_kernel
def next_words(state: State) -> tuple[State, Words8]:
    a, b, c, counter = state
    bits = a + b + counter
    return (b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + bits, counter + 1), bits


@inline_kernel
def uniforms(words: Words8) -> Floats8:
    """From the high 52 bits, as `stream.uniform`."""
    return floats_from((words >> 12) | _ONE) - (1.0 - 2.0**-53)


@inline_kernel
def _polynomial(terms: tuple[float, ...], x: Floats8) -> Floats8:
    """For an odd number of terms, as two chains that the CPU can overlap."""
    square = x * x
    even, odd = multiply_add(square, terms[0], terms[2]), multiply_add(square, terms[1], terms[3])
    for number in range(4, len(terms) - 1, 2):
        even, odd = multiply_add(even, square, terms[number]), multiply_add(odd, square, terms[number + 1])
    return multiply_add(multiply_add(even, x, odd), x, terms[-1])


@inline_kernel
def small_float(words: Words8) -> Floats8:
    """For words below 2⁵². Few CPUs convert whole vectors of them."""
    return floats_from(words | _TWO_TO_52) - 2.0**52


@inline_kernel
def minus_log(x: Floats8) -> Floats8:
    """For positive, normal doubles. With x = 2ᵉ m and √½ ≤ m < √2, log m = 2 atanh((m - 1) / (m + 1))."""
    exponent = (bits_of(x) + (_ONE - _ROOT_HALF)) >> 52
    mantissa = floats_from(bits_of(x) + _ONE - (exponent << 52))
    ratio = (1.0 - mantissa) / (1.0 + mantissa)
    square = ratio * ratio
    series = multiply_add(_polynomial(_ATANH, square), square, 2.0)
    return multiply_add(1023.0 - small_float(exponent), _LOG_TWO, ratio * series)


@inline_kernel
def rough_log(x: Floats8) -> Floats8:
    """Below the logarithm by at most 0.06: the chord between powers of two, read off the bits."""
    return multiply_add(small_float(bits_of(x) >> 20), _LOG_TWO / 2.0**32, -1023.0 * _LOG_TWO)


@inline_kernel
def half_turn_sine(x: Floats8) -> Floats8:
    """sin(πx), for |x| ≤ 1/2."""
    return _polynomial(_SINE, x * x) * x
