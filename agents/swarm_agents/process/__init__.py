"""An agent in real time: its driver, its process, and the supervisor that starts it."""
