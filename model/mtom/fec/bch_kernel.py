"""The outer code in error-rate runs, where nearly every word that it meets is right or far beyond it."""

import numpy as np

from mtom.fec.bch import Bch
from mtom.fec.decoder import Decoded
from mtom.numerics.arrays import Bits, Integers
from mtom.numerics.jit import kernel


def left_of(code: Bch, errors: Bits) -> tuple[int, bool]:
    """The payload's wrong bits, and whether it passes for good. The code is linear, so errors suffice."""
    if np.count_nonzero(errors) <= code.errors:
        return 0, True
    if may_have_a_correction(code, errors):
        checked = code.check(Decoded(errors, errors, 0, True))
        return int(np.count_nonzero(checked.message)), checked.good
    return int(np.count_nonzero(errors[: code.payload_bits])), False


def may_have_a_correction(code: Bch, word: Bits) -> bool:
    """Whether its locator is short enough, and has all its roots in the field. Few do, by chance."""
    tables = code.field.powers, code.field.logs
    syndromes = _syndromes(code.length - 1 - np.flatnonzero(word.view(bool)), code.errors, *tables)
    locator = _locator(syndromes, *tables)
    return len(locator) <= code.errors + 1 and _splits(locator, code.field.bits, *tables)


@kernel
def _product(one: int, other: int, powers: Integers, logs: Integers) -> int:
    return powers[(logs[one] + logs[other]) % len(powers)] if one and other else 0


@kernel
def _inverse(element: int, powers: Integers, logs: Integers) -> int:
    return int(powers[-logs[element] % len(powers)])


@kernel
def _syndromes(exponents: Integers, errors: int, powers: Integers, logs: Integers) -> Integers:
    syndromes = np.zeros(2 * errors, np.int64)
    for exponent in exponents:
        step = 2 * exponent % len(powers)
        for index in range(0, len(syndromes), 2):
            syndromes[index] ^= powers[exponent]
            exponent += step - len(powers) * (exponent + step >= len(powers))
    for index in range(errors):
        syndromes[2 * index + 1] = _product(syndromes[index], syndromes[index], powers, logs)
    return syndromes


@kernel
def _locator(syndromes: Integers, powers: Integers, logs: Integers) -> Integers:
    locator, length = np.zeros(len(syndromes) + 1, np.int64), 0
    locator[0] = 1
    earlier = locator.copy()
    for step in range(len(syndromes)):
        earlier, before, miss = np.roll(earlier, 1), locator.copy(), 0
        for index in range(min(length, step) + 1):
            miss ^= _product(locator[index], syndromes[step - index], powers, logs)
        for index in range(len(locator)):
            locator[index] ^= _product(earlier[index], miss, powers, logs)
        if miss and 2 * length <= step:
            for index in range(len(locator)):
                earlier[index] = _product(before[index], _inverse(miss, powers, logs), powers, logs)
            length = step + 1 - length
    return locator[: length + 1]


@kernel
def _splits(locator: Integers, bits: int, powers: Integers, logs: Integers) -> bool:
    """Just then does it divide x^(2^bits) − x. It is read backwards, which makes its highest term 1."""
    degree = len(locator) - 1
    if degree < 2:
        return True
    rest = np.zeros(2 * degree, np.int64)
    rest[1] = 1
    for _ in range(bits):
        for power in range(degree - 1, -1, -1):
            rest[2 * power], rest[2 * power + 1] = _product(rest[power], rest[power], powers, logs), 0
        for top in range(2 * degree - 2, degree - 1, -1):
            factor = rest[top]
            for index in range(degree + 1):
                rest[top - index] ^= _product(locator[index], factor, powers, logs)
    return bool(rest[1] == 1 and np.count_nonzero(rest) == 1)
