"""Asking for memory before it is needed, for designs that visit units in random order."""

from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

from spatialbalance.arrays import Floats, Ints
from spatialbalance.kernels.jit import inlined
from spatialbalance.kernels.tree import Live, Tree


def _typed_prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to load the entry at a flat index. One beyond the array does no harm."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address, word = (
            builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t),
            ir.IntType(32),
        )
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, word(0), word(3), word(1)])  # to read, keep, as data
        return context.get_dummy_value()

    return types.void(array, types.intp), emit


_prefetch: Any = (
    (lambda *_: None) if getattr(config, "DISABLE_JIT", 0) else intrinsic(_typed_prefetch)
)


@inlined
def look_ahead(tree: Tree, live: Live, p: Floats, order: Ints, turn: int) -> None:
    """Ask for the leaves, and then the nodes, of the units whose turns come soon."""
    if turn + 8 < len(order):
        unit, axes = order[turn + 8], len(tree.caps)
        _prefetch(tree.leaf_of, unit)
        _prefetch(live.slot_of, unit)
        for near in (unit - 8, unit, unit + 8):
            _prefetch(live.slots, near)
            _prefetch(p, near)
            _prefetch(tree.points, near * axes)
            _prefetch(tree.points, (near + 4) * axes)
        leaf = tree.leaf_of[order[turn + 4]] + 0  # as wide as the sums below
        _prefetch(live.counts, leaf)
        _prefetch(tree.splits, leaf)
        for node in (leaf - 2, leaf, leaf + 2):
            _prefetch(tree.nodes, 6 * node)
            _prefetch(tree.boxes, 2 * axes * node)
