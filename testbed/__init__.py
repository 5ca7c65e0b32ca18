"""Carries decisions out, and measures. Only `testbed.api` and `testbed.gym` are public."""

import importlib.util
import sys
from pathlib import Path


def _import_our_controller() -> None:
    """Many users have a controller.py of their own, which Python would find before ours."""
    ours = Path(__file__).resolve().parents[1] / "controller" / "__init__.py"
    if loaded := sys.modules.get("controller"):
        origin = getattr(loaded, "__file__", None) or next(iter(getattr(loaded, "__path__", "?")))
        if Path(origin).resolve() != ours:
            raise ImportError(f"{origin} clashes with olaia's package `controller`: rename it")
        return
    found = importlib.util.find_spec("controller")
    spec = importlib.util.spec_from_file_location("controller", ours)
    assert spec and spec.loader
    package = sys.modules["controller"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)
    if found and found.origin and Path(found.origin).resolve() != ours:
        clash = f"`controller` is olaia's package here; to import {found.origin}, rename it"

        def explain(name: str) -> None:
            raise AttributeError(f"module 'controller' has no attribute {name!r}: {clash}")

        vars(package)["__getattr__"] = explain


_import_our_controller()
