"""The offline HTML pages of a run and of a cleaning."""
