"""The verbs. `service.cli.COMMANDS` names the module of each."""
