"""From positions, moves, tracks and traces to who hears whom, and when."""
