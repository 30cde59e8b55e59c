"""`python -m verigui`."""

from verigui.cli import main

if __name__ == "__main__":
    main()
