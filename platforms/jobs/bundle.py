"""Copies functions of this package, with all that they refer to, into one stand-alone text.

An exported script therefore runs the very code that the package runs and its tests cover.
"""

from __future__ import annotations

import ast
import importlib
import inspect
import sys
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

_PACKAGE = "pynn_wta"
# These aliases need a newer Python and NumPy than the chips' hosts may have.
_ALIASES = f"{_PACKAGE}.arrays"


@dataclass
class _Module:
    """The top-level names of a module: where each comes from, or the statement that defines it."""

    lines: list[str]
    definitions: dict[str, ast.stmt] = field(default_factory=dict)
    imported_from: dict[str, str] = field(default_factory=dict)
    imports: dict[str, str] = field(default_factory=dict)

    def text(self, statement: ast.stmt) -> str:
        """The source of a statement, with its decorators and the comment above it."""
        first = min(node.lineno for node in (statement, *getattr(statement, "decorator_list", ()))) - 1
        while self.lines[first - 1].startswith("#"):
            first -= 1
        return "\n".join(self.lines[first : statement.end_lineno])


@cache
def _parse(name: str) -> _Module:
    source = inspect.getsource(importlib.import_module(name))
    module = _Module(source.splitlines())
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.Import):
            for alias in statement.names:
                module.imports[alias.asname or alias.name.split(".")[0]] = ast.unparse(ast.Import([alias]))
        elif isinstance(statement, ast.ImportFrom):
            module.imported_from.update({alias.name: str(statement.module) for alias in statement.names})
        elif isinstance(statement, ast.FunctionDef | ast.ClassDef):
            module.definitions[statement.name] = statement
        elif isinstance(statement, ast.Assign | ast.AnnAssign):
            for node in ast.walk(statement):
                if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                    module.definitions[node.id] = statement
    return module


def bundle(*roots: Callable[..., object]) -> tuple[str, str]:
    """Return the imports and the definitions that some functions and classes need, as Python source."""
    imports = {"import numpy as np"}
    from_imports: defaultdict[str, set[str]] = defaultdict(set)
    owners: dict[str, str] = {}
    texts: dict[ast.stmt, str] = {}

    def include(module_name: str, name: str) -> None:
        module = _parse(module_name)
        origin = module.imported_from.get(name)
        if name in module.imports:
            imports.add(module.imports[name])
        elif origin and origin.split(".")[0] != _PACKAGE:
            from_imports[origin].add(name)
        elif origin and origin != _ALIASES:
            include(origin, name)
        elif name in owners and name in module.definitions and owners[name] != module_name:
            raise RuntimeError(
                f"{owners[name]} and {module_name} both define {name}; a script holds only one."
            )
        elif name in module.definitions and name not in owners:
            owners[name] = module_name
            statement = module.definitions[name]
            for node in ast.walk(statement):
                if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
                    include(module_name, node.id)
            texts[statement] = module.text(statement)  # after all that it needs

    for root in roots:
        include(root.__module__, root.__name__)
    lines = sorted(imports, key=lambda line: (line.split()[1] not in sys.stdlib_module_names, line))
    lines += [
        f"from {origin} import {', '.join(sorted(names))}" for origin, names in sorted(from_imports.items())
    ]
    definitions = ["Array = Floats = Integers = np.ndarray", *texts.values()]
    return "\n".join(["from __future__ import annotations", "", *lines]), "\n\n\n".join(definitions)
