from trilogit._cli import main

raise SystemExit(main())
