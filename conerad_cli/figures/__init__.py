"""The figures of --plot, one in each file. They are drawn without pyplot, so they need no screen and keep no state."""
