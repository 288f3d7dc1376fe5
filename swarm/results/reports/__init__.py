"""One HTML file, which works offline, for a run or a comparison."""
