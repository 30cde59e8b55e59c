"""Optional dependencies."""

import importlib.util

from verigui.errors import ModelError


def require(module: str, extra: str, purpose: str) -> None:
    """Raise ModelError, with the command that mends it, if `module` is not installed."""
    if importlib.util.find_spec(module) is None:
        raise ModelError(
            f"{purpose} needs the package {module}. In verigui's project folder, run: "
            f'pip install ".[{extra}]"'
        )
