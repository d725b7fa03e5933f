"""The compiled core's loader, warnings, progress, threads and safe writing."""
