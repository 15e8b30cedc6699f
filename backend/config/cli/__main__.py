from backend.config.cli.main import main

raise SystemExit(main())
