"""Shows how far long work has come, and says when a run is going to take long."""

from optinet.progress.line import Progress, Status

__all__ = ["Progress", "Status"]
