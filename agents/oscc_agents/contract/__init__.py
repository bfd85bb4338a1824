"""What an agent is, what it may declare, and how any agent is played."""
