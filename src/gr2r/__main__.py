from gr2r.cli.main import main

raise SystemExit(main())
