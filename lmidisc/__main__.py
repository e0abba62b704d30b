"""``python -m lmidisc``."""

from lmidisc.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
