"""The desktop window. Importing this package does not import Qt; calling `main` does."""

from pathlib import Path

__all__ = ["main"]


def main(path: Path | None = None) -> int:
    """Open the window, on a campaign or results file if given, and return its exit status.

    Raises:
        VeriguiError: There is no display, or a system library that Qt needs is missing.
    """
    from verigui.gui.display import usable_display

    with usable_display():
        from verigui.gui.application import create_application, run

        application = create_application()
    return run(application, path)
