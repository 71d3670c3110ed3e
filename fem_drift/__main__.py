"""`python -m fem_drift` is the command `fem-drift`."""

from .cli import main

if __name__ == "__main__":
    main()
