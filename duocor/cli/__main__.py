from duocor.cli.main import main

raise SystemExit(main())
