"""What a run leaves behind: its folder, summary and logs; comparisons; and pages."""
