"""`python -m trilogit`, which is the command line."""

from trilogit._cli import main

raise SystemExit(main())
