"""Lets the filter's algebra be written once, as NumPy's matrix expressions, and still be quick.

As plain Python they run as they stand. Compiled, `@` would call BLAS, which for matrices this
small takes twice as long as plain loops, and twice as long to compile. So `algebra` puts the
loops in its place. The few whole-matrix operations are given in both forms.
"""

from __future__ import annotations

import ast
import inspect
from typing import Any, cast

import numpy as np

from attitude_estimation.core.compiled import Function, inner, is_compiled, vectorised
from attitude_estimation.core.samples import Floats
from attitude_estimation.estimators.fusion.eskf.state import SIZE


def algebra(function: Function) -> Function:
    """Decorate a kernel that only other kernels call, and that multiplies matrices."""
    if not is_compiled():
        return function
    lines, first = inspect.getsourcelines(function)
    tree = ast.increment_lineno(_Products().visit(ast.parse("".join(lines))), first - 1)
    cast(Any, tree.body[0]).decorator_list = []
    code = compile(ast.fix_missing_locations(tree), function.__code__.co_filename, "exec")
    made: dict[str, Any] = {}
    function.__globals__["_matmul"] = _matmul
    exec(code, function.__globals__, made)
    return inner(made[function.__name__])


def inlined(function: Function) -> Function:
    """Decorate a kernel that is called from one place. It is then optimised once, not twice."""
    return inner(function, inline="always")


class _Products(ast.NodeTransformer):
    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if not isinstance(node.op, ast.MatMult):
            return node
        call = ast.Call(ast.Name("_matmul", ast.Load()), [node.left, node.right], [])
        return ast.copy_location(call, node)


@vectorised
def _matmul(A: Floats, B: Floats) -> Floats:
    """Of a matrix and a matrix or a vector. Zeros in the first cost nothing."""
    rows, terms = A.shape
    if B.ndim == 1:
        vector = np.empty(rows)
        for i in range(rows):
            total = 0.0
            for k in range(terms):
                total += A[i, k] * B[k]
            vector[i] = total
        return vector
    else:
        C = np.empty((rows, B.shape[1]))
        for i in range(rows):
            if B.shape[1] == SIZE:
                for j in range(SIZE):
                    C[i, j] = 0.0
                for k in range(terms):
                    factor = A[i, k]
                    if factor != 0:
                        for j in range(SIZE):
                            C[i, j] += factor * B[k, j]
            else:
                for j in range(B.shape[1]):
                    total = 0.0
                    for k in range(terms):
                        total += A[i, k] * B[k, j]
                    C[i, j] = total
        return C


if is_compiled():

    @inner
    def add_block(matrix: Floats, row: int, column: int, block: Floats) -> None:
        """Add to the part of a matrix that starts at that row and column."""
        for i in range(block.shape[0]):
            for j in range(block.shape[1]):
                matrix[np.uint64(row + i), np.uint64(column + j)] += block[i, j]

    @vectorised
    def add_gram(P: Floats, factor: float, A: Floats) -> None:
        """P += factor AᵀA, for an A of three rows."""
        for i in range(SIZE):
            a, b, c = factor * A[0, i], factor * A[1, i], factor * A[2, i]
            if a != 0 or b != 0 or c != 0:
                for j in range(SIZE):
                    P[i, j] += a * A[0, j] + b * A[1, j] + c * A[2, j]

    @inner
    def scale_and_add(P: Floats, scales: Floats, variances: Floats) -> None:
        """P = diag(scales) P diag(scales) + diag(variances)."""
        for i in range(SIZE):
            if scales[i] != 1:
                for j in range(SIZE):
                    P[i, j] *= scales[i]
                    P[j, i] *= scales[i]
        for i in range(SIZE):
            P[i, i] += variances[i]

else:

    def add_block(matrix: Floats, row: int, column: int, block: Floats) -> None:
        matrix[row : row + block.shape[0], column : column + block.shape[1]] += block

    def add_gram(P: Floats, factor: float, A: Floats) -> None:
        P += factor * A.T @ A

    def scale_and_add(P: Floats, scales: Floats, variances: Floats) -> None:
        P *= np.outer(scales, scales)
        P.flat[:: SIZE + 1] += variances
