"""Distances from a point to a block of units at once, in the processor's vector registers.

numba does not vectorise such short loops by itself. Each function here is therefore written twice:
in Python, which says what it does and runs when the JIT is off, and as LLVM's portable vectors.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from spatialbalance.arrays import Floats, SmallInts
from spatialbalance.kernels.distance import LEVEL_OFFSET, level_of
from spatialbalance.kernels.jit import emitted_by

LANES = 32
"""The units in a block."""

NO_UNIT = 2**31 - 1
"""A level above that of any distance."""

_WORD, _LONG = ir.IntType(32), ir.IntType(64)


def _address(context: Any, builder: Any, kind: Any, array: Any, *index: Any) -> Any:
    made = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, made, index, wraparound=False)


def _as_block(builder: Any, address: Any, entry: Any) -> Any:
    return builder.bitcast(address, ir.VectorType(entry, LANES).as_pointer())


def _repeated(builder: Any, value: Any) -> Any:
    blank = ir.VectorType(value.type, LANES)(None)
    first = builder.insert_element(blank, value, _WORD(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(_WORD, LANES)(None))


def _emit_measure(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    slot, stop, skipped, row = (arguments[k] for k in (1, 2, 3, 6))
    doubles, longs, words = (ir.VectorType(t, LANES) for t in (ir.DoubleType(), _LONG, _WORD))

    def address(argument: int, *index: Any) -> Any:
        return _address(context, builder, signature.args[argument], arguments[argument], *index)

    total = cgutils.alloca_once_value(builder, doubles(None))
    axes = context.make_array(signature.args[4])(context, builder, arguments[4]).nitems
    with cgutils.for_range(builder, axes) as loop:
        axis = loop.index
        there = builder.load(_as_block(builder, address(0, axis, slot), doubles.element), align=8)
        gap = builder.fsub(_repeated(builder, builder.load(address(5, row, axis))), there)
        square, cap = builder.fmul(gap, gap), _repeated(builder, builder.load(address(4, axis)))
        capped = builder.select(builder.fcmp_ordered("<", square, cap), square, cap)
        builder.store(builder.fadd(builder.load(total), capped), total)

    bits = builder.add(builder.bitcast(builder.load(total), longs), longs([LEVEL_OFFSET] * LANES))
    levels = builder.trunc(builder.lshr(bits, longs([32] * LANES)), words)
    first, stop, skipped = (
        _repeated(builder, builder.trunc(value, _WORD)) for value in (slot, stop, skipped)
    )
    slots = builder.add(first, words(list(range(LANES))))
    counts = builder.and_(
        builder.icmp_signed("<", slots, stop), builder.icmp_signed("!=", slots, skipped)
    )
    levels = builder.select(counts, levels, words([NO_UNIT] * LANES))
    builder.store(levels, _as_block(builder, address(7, _LONG(0)), _WORD), align=4)
    least = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(_WORD, [words]), f"llvm.vector.reduce.smin.v{LANES}i32"
    )
    return builder.sext(builder.call(least, [levels]), _LONG)


@emitted_by(_emit_measure, types.int64)
def measure_block(
    columns: Floats,
    slot: int,
    stop: int,
    skipped: int,
    caps: Floats,
    points: Floats,
    row: int,
    levels: SmallInts,
) -> int:
    """Fill `levels` with the distances to the units from `slot` on, and give the least.

    `columns` has a row for each axis, and room for a whole block after the last unit. The slots
    from `stop` on, and the one that is `skipped`, get NO_UNIT.
    """
    for lane in range(LANES):
        gaps = points[row] - columns[:, slot + lane]
        squared = sum(min(gap * gap, cap) for gap, cap in zip(gaps, caps, strict=True))
        levels[lane] = level_of(squared) if skipped != slot + lane < stop else NO_UNIT
    return int(levels.min())


def _emit_lanes(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = _address(context, builder, signature.args[0], arguments[0], _LONG(0))
    levels = builder.load(_as_block(builder, address, _WORD), align=4)
    flags = builder.icmp_signed(
        "<=", levels, _repeated(builder, builder.trunc(arguments[1], _WORD))
    )
    return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), _LONG)


@emitted_by(_emit_lanes, types.int64)
def lanes_up_to(levels: SmallInts, level: int) -> int:
    """Give a bit for each lane that is no farther than `level`."""
    return sum(1 << lane for lane in range(LANES) if levels[lane] <= level)


def _emit_first(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.cttz(arguments[0], cgutils.true_bit)


@emitted_by(_emit_first, types.int64)
def first_lane(lanes: int) -> int:
    """Give the lowest bit that is set. `lanes & (lanes - 1)` clears it."""
    return (lanes & -lanes).bit_length() - 1
