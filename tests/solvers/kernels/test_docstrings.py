"""Kernels are terse loops over arrays, so each must say what it computes."""

import ast
from pathlib import Path

import cargosieve


def test_every_kernel_has_a_docstring():
    kernels = [
        (f"{path}:{node.name}", ast.get_docstring(node))
        for path in Path(cargosieve.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.FunctionDef)
        and {"kernel", "jit.kernel"} & set(map(ast.unparse, node.decorator_list))
    ]
    assert kernels
    assert [name for name, docstring in kernels if not docstring] == []
