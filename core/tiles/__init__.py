"""What every method runs on: windows, sources of heights, sinks for results, and the runner."""
