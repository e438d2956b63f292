"""`python -m splitbook` is the command `splitbook`."""

from splitbook.cli import main

raise SystemExit(main())
